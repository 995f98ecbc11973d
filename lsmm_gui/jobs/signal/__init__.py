"""The error under the user's own input signal."""
