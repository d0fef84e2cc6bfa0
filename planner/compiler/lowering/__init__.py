"""Turns each expression into a table, inline code or a call to Python. Read `lowering.py` first."""
