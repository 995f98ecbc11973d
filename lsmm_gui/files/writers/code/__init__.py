"""Exports that run: C code and FMUs. Both start from the same `equations`."""
