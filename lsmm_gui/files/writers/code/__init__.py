"""Exports that run: C code and FMUs. Both start from the form that `sparse_form` finds."""
