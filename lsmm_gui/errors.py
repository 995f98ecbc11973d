"""The exceptions that the program raises on purpose."""


class LsmmError(ValueError):
    """Bad input, or a limit reached. The message names the cause and the remedy.

    `field` is the name of the setting at fault, if one is, and `item` the position inside it
    (a row of `points`, say), so that the window can mark the entry where it was typed.
    """

    def __init__(self, message: str, field: str | None = None, item: int | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.item = item


class Cancelled(Exception):
    """The work was abandoned at its caller's request."""
