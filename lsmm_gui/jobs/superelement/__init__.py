"""The superelement: a reduced structure that is M, damping and K again, and can go back into an assembly.

    interface   the rows that the user names, and the rigid points that tie nodes together
    stand_in    the structure on its modes and residual vectors, exact for all that the interface can cause
    selection   the interior motions in the order of their worth
    part        a small structure in Craig and Bampton's layout, and its projection on some of those motions
    assembly    the error after assembly
    condenser   these steps in order, for a size or a tolerance

Start reading at `condenser`.
"""
