"""The Bode plot: its `curves`, the overlays that are drawn on them, and the `plot` that joins the two."""
