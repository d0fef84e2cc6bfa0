"""The kinds of move: each a class of settings beside its kernel."""
