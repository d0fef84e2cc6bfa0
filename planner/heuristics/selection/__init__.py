"""Chooses the entities and values of a move. Read `selectors.py` first, and then `builder.py`."""
