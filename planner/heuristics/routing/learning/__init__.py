"""Learns a route model from the score, by trying short lists. Read `study.py` first."""
