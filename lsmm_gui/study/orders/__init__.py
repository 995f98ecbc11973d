"""Choosing the order: for a tolerance, for the user's points and poles, and for measured data."""
