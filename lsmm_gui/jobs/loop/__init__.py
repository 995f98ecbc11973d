"""Reducing a controller or a plant inside its feedback loop."""
