"""Names and units from a file, made into labels."""

from collections.abc import Iterable
from itertools import takewhile

from lsmm_gui.files.matrix_text import plain_line

MAX_NAME = 80
"""Characters. A longer name is a description, and fits no axis or menu."""


def shared_start(names: Iterable[str]) -> str:
    """Return the letters with which all the names begin."""
    agreed = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in agreed)


def tidy(texts: Iterable[str]) -> tuple[str, ...]:
    """Each as one short line, or none at all if all are blank."""
    lines = tuple(" ".join(plain_line(text[: 10 * MAX_NAME]).split())[:MAX_NAME] for text in texts)
    return lines if any(lines) else ()
