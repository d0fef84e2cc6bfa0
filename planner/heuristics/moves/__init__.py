"""The move types, each a class of settings beside its kernel. Read `basic.py` first, and then `base.py`.

A move's kernel is called as `kernel(arena, node, 0, 0)`. It selects one move, does it through the journal, and returns
one of the outcomes in `selection/choices.py`. The caller scores the move, and keeps it or rolls it back.
"""
