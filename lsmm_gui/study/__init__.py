"""A model being worked on: cached computations, and the saved study."""
