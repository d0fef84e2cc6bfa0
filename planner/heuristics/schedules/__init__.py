"""Schedules with precedence: lists whose elements wait for the one before them, and for fixed others.

`precedence.py` recognises them, and `graph.py` stores what it finds for the moves and the construction. `shop.py` fits
plain tables to a model, on which `tabu.py` searches. docs/schedules.md has the method.
"""
