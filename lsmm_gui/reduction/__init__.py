"""Least squares moment matching: from a system and `Settings` to a `Result`."""
