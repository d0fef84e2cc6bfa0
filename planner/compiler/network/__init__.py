"""The operators that keep the matches and the score up to date after a move. Read `operators.py` first."""
