"""The writers of the export formats. Other code calls them through `files.export`."""
