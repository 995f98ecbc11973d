"""A discrete model of a continuous system."""
