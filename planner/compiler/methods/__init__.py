"""Translates the methods of a user's acceptor into kernels. Read `translator.py` first.

Unlike a constraint's functions, these methods have effects: they assign their object's fields and draw random numbers.
So they are translated statement for statement, and not traced into one expression.

Every value has an exact type while it is translated (`values.py`), and each operation has a rule for those types or is
refused. Where a result depends on the numbers themselves, as with an overflow or a division by zero, the kernel sets a
fault. The call is then undone, and Python makes it again.
"""
