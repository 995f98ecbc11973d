"""The superelement: a reduced structure that is M, damping and K again, and can go back into an assembly.

    joint       the `interface` rows that the user names, and the `rigid_points` that tie nodes together
    surrogate   the structure on its modes and residual vectors, exact for any loads at the interface
    selection   the interior motions ranked by their importance
    part        a small structure in Craig and Bampton's layout, and its projection on some of those motions
    assembly    the error after assembly
    condenser   these steps in order, for a size or a tolerance
    maker       the result, the family and the yardstick; `plain` adds the state space, `advice` the warnings

A *held* mode is one with the interface fixed, and a *free* mode one without. Start reading at `condenser`.
"""
