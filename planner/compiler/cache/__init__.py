"""Keeps machine code in memory and on disk, so that it is compiled once. Read `loader.py` first."""
