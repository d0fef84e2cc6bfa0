"""Compiles a model's constraints and shadow variables into kernels that score each move incrementally.

Each folder imports only those before it: core, lowering, tracing, network, planning, shadows, screens, methods,
backend, cache and runtime. Read `runtime/pipeline.py` first: it calls the stages in order.
"""
