"""Turns kernels, which are a small subset of Python, into machine code. Read `emitter.py` first."""
