"""The models of the suite, as a user would write them. They are not tuned to the search, which has to adapt to them.

Each has `SOLUTION`, `ENTITIES`, `constraints`, `load`, and a `recount` that scores a result in plain Python.
"""
