"""What a reader of matrices gives back."""

from collections.abc import Iterable, Mapping
from typing import Any

from lsmm_gui.systems.arrays import Array


class Export(dict[str, Any]):
    """Named matrices, and what else their file says."""

    def __init__(
        self,
        matrices: Mapping[str, Any],
        notes: Iterable[str] = (),
        *,
        load: Array | None = None,
        nastran: bool = False,
    ) -> None:
        super().__init__(matrices)
        self.notes = list(notes)
        self.load = load
        """[row, load case], unless it is zero."""
        self.nastran = nastran
        """Nastran states reliably whether a matrix is symmetric, so a triangle is not second-guessed."""
