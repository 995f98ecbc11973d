"""The fit with common poles, for models with many ports or many states."""
