"""The `lsmm` command."""
