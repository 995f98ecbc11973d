"""Keep unsaved work on disk, so that the next start can offer it after a crash.

Each running window has a folder named after its process. It holds a study, written when the model
or an attachment changes, the arrays of the finished models, and a small state file with the latest
settings, which names those two.
"""

from __future__ import annotations

import json
import re
import shutil
import threading
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from zipfile import ZipFile

import psutil

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import PathLike, atomic_write
from lsmm_gui.study.saved import (
    FORMAT_VERSION,
    SUFFIX,
    Study,
    decode_choices,
    decode_origin,
    decode_view,
    decoded_work,
    encode_choices,
    encoded_work,
    load_study,
    reading,
    save_study,
    to_json,
    write_arrays,
)
from lsmm_gui.systems.model import System

_STATE = "state.json"
_FOLDER_NAME = re.compile(r"work-(?P<pid>\d{1,9})-(?P<started>\d+)-[0-9a-f]{32}")


class Recovery:
    """The unsaved work of this process. Its methods may be called from any thread."""

    def __init__(self, folder: PathLike) -> None:
        process = psutil.Process()
        self._folder = Path(folder) / f"work-{process.pid}-{process.create_time():.0f}-{uuid.uuid4().hex}"
        self._lock = threading.Lock()
        self._system: System | None = None
        self._model, self._attached = "", set[str]()

    def save(self, study: Study) -> None:
        """Write the unsaved study to disk. If that fails, `LsmmError` is raised and the previous copy
        stays whole."""
        with self._lock:
            with suppress(OSError):  # The writing below reports it.
                self._folder.mkdir(0o700, parents=True)
            model = self._model
            is_saved = study.system is self._system and self._attached.issuperset(study.attached)
            if not (is_saved and (self._folder / model).exists()):
                model = uuid.uuid4().hex + SUFFIX
                save_study(replace(study, work=None), self._folder / model)
            finished, arrays = encoded_work(study)
            with (
                atomic_write(results := self._folder / f"{uuid.uuid4().hex}.zip") as file,
                ZipFile(file, "w") as archive,
            ):
                write_arrays(archive, arrays)
            state = {
                "format_version": FORMAT_VERSION,
                "name": study.system.name,
                "model": model,
                "origin": study.origin and asdict(study.origin),
                **encode_choices(study),
                "finished": finished,
                "results": results.name,
            }
            with atomic_write(self._folder / _STATE) as file:
                file.write(to_json(state))
            if model != self._model:
                self._system, self._model, self._attached = study.system, model, set(study.attached)
            for outdated in set(self._folder.iterdir()) - {
                self._folder / model,
                self._folder / _STATE,
                results,
            }:
                with suppress(OSError):
                    outdated.unlink()

    def discard(self) -> None:
        """Forget the work, because it was saved or given up. `save` may be called again."""
        with self._lock:
            self._system = None
            shutil.rmtree(self._folder, ignore_errors=True)


@dataclass(frozen=True)
class Abandoned:
    """Work left by a process that is no longer running."""

    folder: Path
    name: str
    """The name of the model."""
    saved_at: datetime

    def load(self) -> Study:
        with reading(self.folder / _STATE):
            state = json.loads((self.folder / _STATE).read_bytes())
            saved = load_study(self.folder / state["model"])
            origin = decode_origin(state["origin"])
            with ZipFile(self.folder / state.get("results", state["model"])) as archive:
                work = decoded_work(state, archive, saved.system, saved.attached)
            choices = decode_choices(state, saved.system, saved.attached)
            return Study(
                saved.system, *choices, origin, decode_view(state), work, first_origin=saved.first_origin
            )

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def abandoned(folder: PathLike) -> list[Abandoned]:
    """List the work that crashed windows left in this folder, the newest first."""
    found = []
    for work in Path(folder).glob("work-*"):
        owner = _FOLDER_NAME.fullmatch(work.name)
        if not owner or _is_running(int(owner["pid"]), int(owner["started"])):
            continue
        with suppress(LsmmError), reading(state := work / _STATE):
            if not state.exists():  # The process ended during its first save.
                shutil.rmtree(work)
                continue
            name = str(json.loads(state.read_bytes())["name"])
            found.append(Abandoned(work, name, datetime.fromtimestamp(state.stat().st_mtime)))
    return sorted(found, key=lambda work: work.saved_at, reverse=True)


def _is_running(pid: int, started: int) -> bool:
    """Tell whether the process still runs. Its start time tells it from a later process with the same
    number."""
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
