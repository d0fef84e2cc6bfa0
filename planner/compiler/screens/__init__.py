"""Screens: kernels that tell, before a change or a swap is made, that it must end below the floor.

A screen only reads the state of the score network. It can estimate some shapes of constraint, and assumes the best of
the others. So it may let a hopeless move through to real scoring, but never rejects one that would be accepted. No
score ever comes from it. Read `assembly.py` first.
"""
