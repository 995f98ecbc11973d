"""What a reduced model can be besides a state space."""

from collections.abc import Iterable


class Form:
    """The same model in the terms of a job, such as the resistors and capacitors of a ladder.

    A result holds it as `form`. Each writer in `files/export` says which form it takes.
    """

    def rows(self) -> Iterable[tuple[str, str]]:
        """Return the labels and the texts of the rows in which the command prints it."""
        return ()
