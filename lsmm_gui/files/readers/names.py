"""Names and units from a file, made into labels."""

from collections.abc import Iterable
from itertools import takewhile

from lsmm_gui.files.matrix_text import plain_line

MAX_NAME = 80
"""The most characters in a name. A longer one would not fit on an axis or in a menu."""


def shared_start(names: Iterable[str]) -> str:
    """Return the letters with which all the names begin."""
    agreed = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in agreed)


def tidy(texts: Iterable[str]) -> tuple[str, ...]:
    """Shorten each text to one printable line. Return an empty tuple if all of them are blank."""
    lines = tuple(" ".join(plain_line(text[: 10 * MAX_NAME]).split())[:MAX_NAME] for text in texts)
    return lines if any(lines) else ()
