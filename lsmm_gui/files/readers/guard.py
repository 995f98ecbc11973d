"""Limits on files, and one clear message for whatever a decoder raises on a damaged one."""

import gzip
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import note_read
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Matrix

MAX_BYTES = 4 * 2**30
MAX_TEXT_BYTES = 2**30


def require_size(size: float, limit: int = MAX_BYTES) -> None:
    """Refuse content of `size` bytes if it exceeds `limit` or the memory. Call this before unpacking."""
    if size > limit:
        raise LsmmError(
            f"The content takes more than the limit of {limit / 2**20:,.0f} MiB. "
            "Save the model by itself, with large matrices sparse."
        )
    limits.require_memory(3 * size, "Reading the file")


def require_dimension(count: int) -> None:
    limits.require_at_most(count, limits.MAX_STATES, "rows or columns", "Use a coarser model.")


def checked_sparse(matrix: Matrix) -> Matrix:
    """Check the indices of a sparse matrix from a file, and return the matrix in CSC form.

    SciPy's compiled routines trust the indices, so this must come before any other use.
    """
    if hasattr(matrix, "indptr"):
        matrix.check_format(full_check=True)
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
            raise ValueError("a sparse matrix has its columns out of order")
    return matrix.tocsc()


def damaged(kind: str, detail: object) -> LsmmError:
    """Build the error for a damaged file. `kind` names the format, and `detail` says what is wrong."""
    detail = "".join(filter(str.isprintable, " ".join(str(detail).split())[:160])).rstrip(".")
    return LsmmError(f"The {kind} is damaged or truncated ({detail}). Save or copy it again.")


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Turn any exception from the decoder inside the block into an error that says the file is damaged.

    Libraries raise exceptions of every type on bad data. `LsmmError` and `MemoryError` pass through.
    """
    try:
        with np.errstate(all="ignore"):  # A model refuses what is not finite.
            yield
    except (LsmmError, MemoryError):
        raise
    except RecursionError:
        raise LsmmError(f"The {kind} is nested too deeply. Save the model by itself.") from None
    except Exception as error:
        raise damaged(kind, str(error) or type(error).__name__) from error


def require_whole_last_number(text: str, kind: str) -> None:
    """Refuse a text that was cut off in its last number.

    Such a text still parses, but 1.5e-07 becomes 1.5. It is recognised by a last line without an exponent,
    after lines that all end in one.
    """
    if text[-1:].isspace():
        return
    *before, last = text[-1000:].split("\n")[-6:]
    exponent = re.compile(r"\.\d++[dDeE][-+]\d\d++\s*$")
    if before and all(map(exponent.search, before)) and last.strip() and not exponent.search(last):
        raise damaged(kind, "it ends in the middle of a number")


def read_bytes(path: Path, count: int | None = None) -> bytes:
    """Read the first `count` bytes of a file, or all of it. A gzipped file is unpacked.

    The file is also registered as an input file. Every file passes through here when its format is
    recognised.
    """
    note_read(path)
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
        if count is None:
            require_size(file.seek(0, 2), MAX_TEXT_BYTES)
        file.seek(0)
        if not packed:
            return file.read(count)
        with decoding("gzip file"), gzip.open(file) as stream:
            if count is not None:
                return stream.read(count)
            chunks: list[bytes] = []
            while chunk := stream.read(2**24):
                chunks.append(chunk)
                require_size(len(chunks) * 2**24, MAX_TEXT_BYTES)
            return b"".join(chunks)
