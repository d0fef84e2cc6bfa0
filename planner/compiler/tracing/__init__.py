"""Runs a user's function on symbolic values, to get its result as one expression. Read `tracer.py` first.

`frames.py` and `expressions.py` go through the syntax. A call of a known function goes to `handlers`, which mostly
inline its equivalent from `prelude`. Whatever has no translation with Python's exact meaning raises `Unsupported`.

A value is *static* if CPython can compute it for every case before the search, and *dynamic* if a kernel has to. The
docstring of `lowering`, the next stage, explains that and the words *leaf* and *column*.
"""
