"""Runs a user's function symbolically, and gives the expression that it computes. Read `tracer.py` first."""
