"""The result of reading a file of matrices."""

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
        """The stored load vectors as [row, load case], or None if there are none or they are zero."""
        self.nastran = nastran
        """Whether the file is Nastran's. Its statement that a matrix is symmetric or not is then trusted."""
