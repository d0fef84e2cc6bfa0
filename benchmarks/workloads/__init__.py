"""Models as a user would write them, and `run`, which solves one of them with one solver.

The models run unchanged on planner and on Timefold's Python solver, and Peer.java holds four of them for Timefold in
Java. Each has `SOLUTION`, `ENTITIES`, `constraints`, `load`, and a `recount` that scores a result in plain Python.

Import nothing here: for Timefold's Python solver, `run` has to replace planner before a model is imported.
"""
