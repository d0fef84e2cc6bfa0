"""One solve, with its events, problem changes and checkpoints. Read `session.py` first."""
