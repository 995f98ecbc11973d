"""A study: a model, all that the user chose, and the finished models, in one versioned file.

The file is a zip archive of `study.json` and the model's arrays as .npy, with a folder for each model or
array that a setting holds, and one for each finished model. Nothing in it is pickled.
"""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui import __version__
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import PathLike, atomic_write
from lsmm_gui.files.contents import relabelled
from lsmm_gui.files.inputs import input_files, note_read
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.reduction.declaration import attached_files
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import Member, StoredModel
from lsmm_gui.study.snapshot import Snapshot
from lsmm_gui.study.stored_settings import attached_contents, decode_settings, decode_value, encode_settings
from lsmm_gui.study.stored_work import StoredWork, collect_work, decode_work, encode_work
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.model import Measured, StateSpace, System

SUFFIX = ".lsmm"
FORMAT_VERSION = 4
MAX_HEADER_BYTES = 64 * 2**20
_HEADER = "study.json"
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


@dataclass(frozen=True)
class Pin:
    """A result kept under a name."""

    name: str
    settings: Settings
    earlier: Snapshot | None = None
    """A snapshot of the pin's result, if that belongs to a model which has since been replaced."""


@dataclass(frozen=True)
class Origin:
    """How to get a system again: from a model file, an example or a saved study."""

    source: str
    variable: str | None = None
    options: ReadOptions | None = None


@dataclass(frozen=True)
class Viewpoint:
    """What the window plots. It changes no result. None leaves a choice to the window."""

    channel: Channel = (0, 0)
    """The channel that is plotted, counted among those that are reduced."""
    largest: bool | None = None
    """Whether the largest singular value is plotted instead."""
    linear: bool | None = None
    """Whether the frequency axis is linear."""
    zoom: Band | None = None


@dataclass(frozen=True)
class Study:
    system: System
    settings: Settings
    pins: tuple[Pin, ...] = ()
    origin: Origin | None = None
    view: Viewpoint = field(default=Viewpoint(), compare=False)
    """What was plotted when the study was saved. Looking elsewhere is no change to the study."""
    work: StoredWork | None = None
    """The finished models that the study was saved with."""
    first_origin: Origin | None = field(default=None, compare=False, kw_only=True)
    """Where the model was first read from, if the study was opened from its own file."""

    def stored(self, settings: Settings) -> StoredModel | None:
        """Find the finished model of these settings, if the study holds it."""
        return self.work.model(settings) if self.work and self.work.system is self.system else None

    def saved_family(self, settings: Settings) -> tuple[Member, ...]:
        return self.work.family_of(settings) if self.work and self.stored(settings) else ()

    def with_work(self, results: Mapping[Settings, Result], family: Iterable[Member] = ()) -> Study:
        """Return a copy of the study that stores the reduced models of its settings and of its pinned
        results.

        They are taken from `results`, or else from those already stored. `family` has the errors at other
        orders.
        """
        wanted = self.settings, *(pin.settings for pin in self.pins if not pin.earlier)
        return replace(self, work=collect_work(self.system, wanted, results, family, self.work))

    @property
    def model_origin(self) -> Origin | None:
        """Where the model itself was read from, even if the study has been saved and opened since."""
        return self.origin if self.origin and not is_study(self.origin.source) else self.first_origin

    @property
    def attached(self) -> dict[str, Any]:
        """The extra models and arrays to save with the study, by their keys: those that its settings and its
        pinned results refer to, such as a plant or a signal."""
        earlier = (pin.earlier.responses for pin in self.pins if pin.earlier)
        contents = attached_contents([self.settings, *(pin.settings for pin in self.pins)])
        return contents | {responses.key: responses.content for responses in earlier}

    @property
    def read_from(self) -> set[str]:
        """The files that the model, the settings and the pins were read from."""
        return self.attached_files.union(self.system.read_from)

    @property
    def attached_files(self) -> set[str]:
        return attached_files(self.settings).union(*(attached_files(pin.settings) for pin in self.pins))


def is_study(source: PathLike) -> bool:
    return Path(source).suffix.lower() == SUFFIX


def open_study(origin: Origin) -> Study:
    """Open a saved study, or make a study with the default settings from any other source of a model."""
    if not is_study(origin.source):
        from lsmm_gui.files.load import load_model

        return Study(load_model(origin.source, origin.variable, origin.options), Settings(), origin=origin)
    options = origin.options or ReadOptions()
    if origin.variable or replace(options, nodes=None) != ReadOptions():
        raise LsmmError("A study holds one model, already read. Leave out the options for reading a file.")
    study = load_study(origin.source)
    return with_nodes(study, options.nodes) if options.nodes else study


def with_nodes(study: Study, path: str) -> Study:
    """Return a copy of the study whose structural model has the finite element nodes read from `path`."""
    from lsmm_gui.files.readers.nodes.sources import with_nodes_from

    origin = study.origin
    origin = origin and replace(origin, options=replace(origin.options or ReadOptions(), nodes=path))
    return replace(study, system=with_nodes_from(study.system, Path(path)), origin=origin)


def save_study(study: Study, path: PathLike) -> None:
    """Write the study to a file. It may overwrite the study's own file, but no other file that it was read
    from."""
    from lsmm_gui.study.stored_model import describe_model, model_arrays

    system, attached = study.system, study.attached
    own = set(filter(is_study, system.read_from))
    if study.origin and is_study(study.origin.source):  # It may be a link to a file of another name.
        own.add(os.path.realpath(study.origin.source))
    header = {
        "format_version": FORMAT_VERSION,
        "program": f"LSMM {__version__}",
        "model": describe_model(system),
        "read_from": [file for file in system.read_from if file not in own],
        "model_origin": _encode_origin(study.model_origin),
        "attached": {
            key: describe_model(x) if isinstance(x, StateSpace | Measured) else None
            for key, x in attached.items()
        },
        **encode_choices(study),
    }
    header["finished"], arrays = encoded_work(study)
    arrays |= dict(model_arrays(system))
    for key, content in attached.items():
        parts = model_arrays(content) if isinstance(content, StateSpace | Measured) else [("array", content)]
        arrays |= {f"{key}/{name}": array for name, array in parts}
    with (
        input_files(study.read_from),
        atomic_write(path, updated=own - study.attached_files) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_HEADER, to_json(header))
        write_arrays(archive, arrays)


def load_study(path: PathLike) -> Study:
    """Read a study. Its origin becomes the file itself, which stays valid whatever has become of the
    model's file."""
    from lsmm_gui.study.stored_model import restore_model

    note_read(path)
    with reading(path), zipfile.ZipFile(path) as archive:
        size = archive.getinfo(_HEADER).file_size
        limits.require_at_most(size, MAX_HEADER_BYTES, "bytes of settings", "The study is damaged.")
        header = json.loads(archive.read(_HEADER))
        if header["format_version"] > FORMAT_VERSION:
            raise LsmmError(
                f"{Path(path).name} was saved by a newer version of LSMM (format {header['format_version']}; "
                f"this version reads up to {FORMAT_VERSION}). Update LSMM to open it."
            )
        limits.require_memory(2 * sum(member.file_size for member in archive.infolist()), "Opening the study")
        system, attached = restore_model(header["model"], _read_arrays(archive)), {}
        for key, about in header.get("attached", {}).items():
            arrays = _read_arrays(archive, key)
            attached[key] = restore_model(about, arrays) if about else arrays["array"]
        files = (*map(str, header.get("read_from", ())), os.path.realpath(path))
        system = relabelled(system, read_from=files)
        return Study(
            system,
            *decode_choices(header, system, attached),
            Origin(os.path.abspath(path)),
            decode_view(header),
            decoded_work(header, archive, system, attached),
            first_origin=decode_origin(header.get("model_origin")),
        )


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong with a stored study into `LsmmError`."""
    try:
        yield
    except LsmmError:
        raise
    except OSError as error:
        raise LsmmError(
            f"Cannot read {path}: {error.strerror or error}. Check the name and the file."
        ) from error
    except (*_DAMAGE, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise LsmmError(
            f"{Path(path).name} is damaged, or is not a study. Open another copy of it."
        ) from error


def to_json(value: Any) -> bytes:
    """Encode a value as JSON, with arrays as lists and complex numbers as [real, imaginary]."""

    def plain(number: Any) -> Any:
        return [number.real, number.imag] if isinstance(number, complex) else number.tolist()

    return json.dumps(value, default=plain).encode()


def encode_choices(study: Study) -> dict[str, Any]:
    return {
        "settings": encode_settings(study.settings),
        "pins": encode_settings(tuple(study.pins)),
        "view": asdict(study.view),
    }


def decode_choices(
    stored: dict[str, Any], system: System, attached: dict[str, Any]
) -> tuple[Settings, tuple[Pin, ...]]:
    def decode(entry: dict[str, Any]) -> Settings:
        return decode_settings(entry["settings"], stored["format_version"], system, attached)

    def pin(entry: dict[str, Any]) -> Pin:
        earlier = entry.get("earlier") and decode_value(entry["earlier"], Snapshot, attached)
        return Pin(str(entry["name"]), decode(entry), earlier)

    return decode(stored), tuple(map(pin, stored["pins"]))


def _encode_origin(origin: Origin | None) -> dict[str, Any] | None:
    """Encode where the model came from, with an absolute path so that the file is found from any folder."""
    if origin and os.path.exists(origin.source):
        origin = replace(origin, source=os.path.abspath(origin.source))
    return asdict(origin) if origin else None


def decode_origin(stored: dict[str, Any] | None) -> Origin | None:
    if not stored:
        return None
    return Origin(
        str(stored["source"]), stored["variable"], stored["options"] and ReadOptions(**stored["options"])
    )


def encoded_work(study: Study) -> tuple[dict[str, Any], dict[str, Array]]:
    """Encode the stored reduced models for saving, as a part of the JSON header and arrays by path. Those
    that no longer belong to the study's settings or to a pinned result are left out."""
    work = study.with_work({}).work
    assert work
    return encode_work(work)


def decoded_work(
    header: dict[str, Any], archive: zipfile.ZipFile, system: System, attached: dict[str, Any]
) -> StoredWork | None:
    if not header.get("finished"):  # Studies before version 4 hold none.
        return None
    settings_of = partial(decode_settings, version=header["format_version"], system=system, contents=attached)
    return decode_work(header["finished"], system, partial(_read_arrays, archive), settings_of)


def decode_view(stored: dict[str, Any]) -> Viewpoint:
    """Read what was plotted when the study was saved. If that is missing or damaged, return the default
    view, so that the work still opens."""
    try:
        view = stored["view"]
        (output, source), zoom = map(int, view["channel"]), view["zoom"]
        low, high = map(float, zoom or (1, 2))
        largest, linear = (None if view[name] is None else bool(view[name]) for name in ("largest", "linear"))
        if min(output, source) >= 0 and 1e-100 < low < high < 1e100:
            return Viewpoint((output, source), largest, linear, (low, high) if zoom else None)
    except _DAMAGE:
        pass
    return Viewpoint()


def write_arrays(archive: zipfile.ZipFile, arrays: Mapping[str, Array]) -> None:
    for name, array in arrays.items():
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)


def _read_arrays(archive: zipfile.ZipFile, folder: str = "") -> dict[str, Array]:
    arrays = {}
    for member in archive.namelist():
        parent, _, name = member.rpartition("/")
        if parent == folder and name.endswith(".npy"):
            with archive.open(member) as file:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays
