"""LSMM: model reduction by least squares moment matching."""

__version__ = "1.0.0"
