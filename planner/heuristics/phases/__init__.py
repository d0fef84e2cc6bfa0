"""The classic algorithms: construction, local and exhaustive search. Read `local_search.py` first."""
