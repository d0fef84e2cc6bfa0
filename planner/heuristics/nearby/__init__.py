"""Learns from the score which elements of a list are near each other. Read `nearness.py` first."""
