"""Translates the methods of a user's acceptor into kernels. Read `translator.py` first."""
