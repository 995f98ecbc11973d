"""Questions and messages that open over the window."""
