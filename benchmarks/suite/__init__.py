"""The default search on twelve families of public instances. `python -m benchmarks.suite DATA` runs them."""
