"""MATLAB .mat files of versions 4 to 7.3."""

import shutil
import warnings
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import checked_sparse, decoding
from lsmm_gui.files.readers.variables import mat5, mat73, mat_check
from lsmm_gui.files.readers.variables.workspace import (
    MAX_DEPTH,
    Instance,
    cell,
    check_extent,
    is_undecoded,
    undecoded,
)
from lsmm_gui.systems.model import is_sparse

_MAX_RETRIES = 200


def mat_version(head: bytes) -> int | None:
    """Recognise a .mat file's version from its first 128 bytes: 4, 5 (also for 6 and 7), 73, or None."""
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return 5
    if head[124:128] in (b"\0\2IM", b"\2\0MI"):
        return 73
    for order in ("little", "big"):
        code, _, _, imaginary, name = (int.from_bytes(head[at : at + 4], order) for at in range(0, 20, 4))
        known = code // 100 == (10 if order == "big" else 0) and code // 10 % 10 <= 5 and code % 10 <= 2
        if known and imaginary <= 1 and 0 < name < 1000:
            return 4
    return None


def has_matio() -> bool:
    """Tell whether mat-io is installed. It has compiled parts, and no wheels for some platforms."""
    return find_spec("matio") is not None


def read_mat(path: Path, version: int) -> dict[str, Any]:
    """Read the variables of a .mat file. Without mat-io, the fields of newer MATLAB objects stay unknown."""
    with decoding(".mat file"), warnings.catch_warnings(action="ignore"):
        if version == 4:
            from scipy.io import loadmat

            mat_check.check_version_4(path)
            return _converted(loadmat(path, appendmat=False, spmatrix=False))
        if version == 5:
            variables, with_objects = mat5.read_mat5(path)
            for name, value in _through_matio(path, with_objects if has_matio() else []).items():
                # A struct whose objects cannot be decoded still has its other fields.
                if not is_undecoded(value) or isinstance(variables[name], Instance):
                    variables[name] = value
            return variables
        if not has_matio():
            return mat73.read_mat73(path)
        try:
            return _through_matio(path, mat_check.check_version_7_3(path))
        except BlockingIOError:
            # HDF5 refuses a file that another program has locked, but not a copy of it.
            with TemporaryDirectory() as folder:
                copy = Path(shutil.copyfile(path, Path(folder, "copy.mat")))
                return _through_matio(copy, mat_check.check_version_7_3(copy))


def _through_matio(path: Path, names: list[str]) -> dict[str, Any]:
    """Decode the named variables with mat-io. If that fails, decode each alone to keep the sound ones."""
    if not names:
        return {}
    from matio import load_from_mat

    def load(names: list[str]) -> dict[str, Any]:
        found = load_from_mat(path, variable_names=list(names), raw_data=True, spmatrix=False)
        return _converted({name: found[name] for name in names})

    variables: dict[str, Any] = dict.fromkeys(names, undecoded("too many others are"))
    for batch in [names, *([name] for name in names[:_MAX_RETRIES])]:
        try:
            variables |= load(batch)
        except (LsmmError, MemoryError):
            raise
        except Exception as error:
            if len(batch) == 1:
                variables[batch[0]] = undecoded(error)
        else:
            if batch is names:
                break
    return variables


def _converted(variables: dict[str, Any]) -> dict[str, Any]:
    converter = _Converter()
    return {name: converter.plain(value, 0) for name, value in variables.items() if name[:2] != "__"}


class _Converter:
    """Converts values from the types of SciPy and mat-io to those of `workspace`."""

    def __init__(self) -> None:
        self.objects: dict[int, Instance] = {}
        self.values = 0

    def plain(self, value: Any, depth: int) -> Any:
        self.values += 1
        check_extent(0, self.values)
        if hasattr(value, "properties"):
            return self.instance(value, depth)
        if is_sparse(value):
            return checked_sparse(value)
        if not isinstance(value, np.ndarray):
            return undecoded(value) if isinstance(value, str) else np.zeros((0, 0))
        if depth > MAX_DEPTH or type(value).__name__ in ("MatlabFunction", "MatlabOpaque"):
            return Instance("opaque")
        if value.dtype.kind in "US":
            return "\n".join(map(str, value.flat))
        if value.dtype.names:
            return self.structs(value, depth)
        if value.dtype == object:
            items = [self.plain(item, depth + 1) for item in value.ravel("F")]
            return cell(items, value.shape)
        return np.asarray(value, value.dtype.newbyteorder("="))

    def structs(self, array: Any, depth: int) -> Any:
        classname = getattr(array, "classname", None)
        records = [
            {name: self.plain(record[name], depth + 1) for name in array.dtype.names}
            for record in np.asarray(array).ravel("F")
        ]
        items = [Instance(classname, record) for record in records] if classname else records
        return items[0] if len(items) == 1 else items

    def instance(self, value: Any, depth: int) -> Instance:
        """Convert an object. Each is converted only once, because objects can refer to each other in a
        cycle."""
        if id(value) not in self.objects:
            self.objects[id(value)] = Instance(str(value.classname))
            if isinstance(value.properties, dict) and depth < MAX_DEPTH:
                fields = {name: self.plain(item, depth + 1) for name, item in value.properties.items()}
                self.objects[id(value)] = Instance(str(value.classname), fields)
        return self.objects[id(value)]
