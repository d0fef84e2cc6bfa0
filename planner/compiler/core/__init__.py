"""The expression IR, its types, the layout of the state, and the writer of source. Read `ir.py` first."""
