"""Decoding files of variables, such as .mat, into the common form that `workspace` describes."""
