"""Bounds on a model's gain, and the proof that it meets them at all frequencies."""
