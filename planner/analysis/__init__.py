"""Explains and verifies scores with the plain-Python interpreter. Nothing here compiles."""
