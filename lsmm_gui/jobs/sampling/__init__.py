"""Discrete models of continuous systems.

`reference` presents the continuous system at a sample rate, so that every figure compares the discrete
model with it. `fitters` has the three methods, and `conversions` their formulas.
"""
