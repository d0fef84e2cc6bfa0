"""Screens: kernels that tell, before a change or a swap is done, that it must end below the floor.

A screen only reads. It knows some shapes of constraint and assumes the best of the others, so it may let a hopeless
move through to real scoring, but never stops another. No score ever comes from it.
"""
