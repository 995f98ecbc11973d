"""Programs written for version 1.1 import the type that `lsmm_gui.weight` returns from here."""

from lsmm_gui.systems.weighting import WeightFilter

__all__ = ["WeightFilter"]
