"""Searches for classic problems that a model turns out to contain. Read `proposals.py` first."""
