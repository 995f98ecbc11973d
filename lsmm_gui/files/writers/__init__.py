"""The formats that take more than a few lines to write. `export` is the way in."""
