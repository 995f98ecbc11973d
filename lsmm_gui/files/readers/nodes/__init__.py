"""The coordinates of a structure's nodes. `sources` finds their file and recognises its format."""
