"""Python's own functions and methods, written again in the plain Python that the tracer can inline.

Start with `primitives.py`: the few operations that the tracer translates itself, and that the rest is made of.
"""
