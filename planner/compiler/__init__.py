"""Turns a plan and the user's functions into Numba source, and runs it on an arena."""
