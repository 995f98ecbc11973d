"""Frequency responses that are known only at their samples."""
