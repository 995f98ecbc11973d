"""Finite-element models: structures given by M and K, and thermal models given by C and K."""
