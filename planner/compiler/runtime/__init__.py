"""Compiles one problem, loads it into an arena, and keeps it running. Read `director.py` first."""
