"""Decides which move becomes the next step. Read `acceptors.py` first."""
