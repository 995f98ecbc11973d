"""Checking a record's model on a second record."""
