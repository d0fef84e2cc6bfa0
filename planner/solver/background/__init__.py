"""Solves that are queued and run on other threads. Read `manager.py` first."""
