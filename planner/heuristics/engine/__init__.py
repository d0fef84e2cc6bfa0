"""Runs the phases of a solve, in batches and within its limits. Read `run.py` first."""
