"""The search on lists that behave like routes. Read `model.py` first."""
