"""What a reduced model can be besides a state space."""

from collections.abc import Iterable

from lsmm_gui.systems.arrays import Array


class Form:
    """The same model in the terms of a job, such as the resistors and capacitors of a ladder.

    A result holds it as `form`. Each writer in `files/writers/table` says which form it takes.
    """

    @property
    def size(self) -> int | None:
        """The size of the model, if that is not counted in states."""
        return None

    @property
    def summary(self) -> str:
        """The text that is shown in place of the order and the stability, for a form with a `size`."""
        return ""

    def variables(self) -> dict[str, Array]:
        """Return the arrays that a .mat or .npz file holds beside those of the state space."""
        return {}

    def rows(self) -> Iterable[tuple[str, str]]:
        """Return the (label, text) rows that describe this form of the model in the command line's output."""
        return ()
