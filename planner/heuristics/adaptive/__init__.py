"""The default search: annealing that tunes its own temperatures and moves. Read `phase.py` first."""
