"""The readers of every file format, and what they share. Other code calls them through `files.load`."""
