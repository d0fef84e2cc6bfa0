"""The hand-written run-time library that generated kernels and search loops call.

All the state of a solve is one array of 64-bit words, the arena, and these functions implement the data structures in
it. Each runs as plain Python, and is compiled when a kernel that calls it is. Read `layout.py` first, then `journal.py`
and `scoring.py`.
"""
