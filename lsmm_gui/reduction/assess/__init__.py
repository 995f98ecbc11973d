"""Measuring a reduced model: its errors, their confirmation, the figures shown, and the warnings."""
