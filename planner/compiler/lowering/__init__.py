"""Turns a traced expression, which still has Python's meaning, into typed code for a kernel. Read `lowering.py` first.

Each part of an expression becomes a load from a table (`tabulation.py`), native code (`operations.py`), or else a call
of CPython (`callbacks.py`). A few words recur:

- A *word* is 64 bits. Every lowered value is held in one, or in several by a *layout* (`layouts.py`).
- A *leaf* is an input of an expression that is not known before the search, such as an entity or one of its variables.
- An expression is *static* if each leaf has finitely many values, so that CPython can evaluate every case beforehand.
- A *column* is a static expression with at most one leaf. Its table has one cell for each value of that leaf.
"""
