"""Writes the kernel that updates shadow variables after a move. Read `update_kernel.py` first."""
