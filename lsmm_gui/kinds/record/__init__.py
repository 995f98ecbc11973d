"""Recorded responses in time, and the fit to them."""
