"""Hand-written kernels. Each function runs as plain Python, and compiles when a kernel calls it."""
