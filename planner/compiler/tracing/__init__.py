"""Runs a user's function on symbolic values, to get its result as one expression. Read `tracer.py` first.

`frames.py` and `expressions.py` go through the syntax. A call of a known function goes to `handlers`, which mostly
inline its equivalent from `prelude`. Whatever has no translation with Python's exact meaning raises `Unsupported`.
"""
