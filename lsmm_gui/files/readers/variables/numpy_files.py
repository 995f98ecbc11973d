"""NumPy's .npy and .npz files. Pickled data are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import checked_sparse, decoding, require_dimension, require_size
from lsmm_gui.files.readers.variables.workspace import Instance, check_extent


def read_npy(path: Path) -> dict[str, Any]:
    with decoding(".npy file"), path.open("rb") as file:
        return {path.stem: _array(file, path.stat().st_size)}


def read_npz(path: Path) -> dict[str, Any]:
    with decoding(".npz file"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise LsmmError(
                "This archive is not a .npz file or a workbook. Unpack it, and open a file in it."
            )
        check_extent(0, len(members))
        require_size(sum(member.file_size for member in members))
        arrays = {}
        for member in members:
            with archive.open(member) as file:
                arrays[member.filename.removesuffix(".npy")] = _array(file, member.file_size)
        return {path.stem: _sparse(path, arrays)} if {"format", "shape", "data"} <= arrays.keys() else arrays


def _array(file: IO[bytes], size: int) -> Any:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject or dtype.kind not in "biufcUS":
        return Instance("pickled" if dtype.hasobject else "unsupported")
    if math.prod(shape) * max(dtype.itemsize, 1) > max(size, 1):
        raise ValueError("an array is larger than the file")
    require_size(size)
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    if dtype.kind in "US":
        return "\n".join(x.decode(errors="replace") if dtype.kind == "S" else x for x in array.flat)
    return np.atleast_2d(array.astype(dtype.newbyteorder("="), copy=False))


def _sparse(path: Path, arrays: dict[str, Any]) -> Any:
    """Load the single matrix in a file that `scipy.sparse.save_npz` wrote."""
    from scipy.sparse import load_npz

    require_dimension(int(arrays["shape"].max()))
    return checked_sparse(load_npz(path))
