"""What known functions, operators and methods mean for values that CPython cannot be handed. Read `registry.py` first.

A handler takes the tracer and the nodes of the arguments. It returns the node of the result, or None to leave the
call as it is, for a table or for a rule in `lowering/operations.py`.
"""
