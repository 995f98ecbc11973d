"""Reducing a controller or a plant inside its feedback loop.

The half that is reduced is the *subject*, X, and the rest of the loop is the *other half*. Seen from X,
the rest is four blocks, and the closed loop is P₁₁ + P₁₂X(I − P₂₂X)⁻¹P₂₁.
"""
