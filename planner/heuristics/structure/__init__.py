"""Finds the structure of a model in its constraints and its data: clashes, allowed values, capacities and sequences.

Read `facts.py` for what is found, and then `analysis.py`. A fact only proposes moves. The real score judges them, so
a wrong guess costs time and never correctness.
"""
