"""The response, moments and poles of the system to be reduced, with one module for each kind.

`base.Reference` is the interface, and `evaluator` chooses the implementation.
"""
