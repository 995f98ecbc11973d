"""What the window remembers from one run to the next."""

import json
import logging
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from PySide6.QtCore import QStandardPaths

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import atomic_write

FORMAT_VERSION = 1


def data_folder() -> Path:
    """Return the folder for the preferences, the log and unsaved work. The variable LSMM_HOME overrides
    it."""
    usual = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get("LSMM_HOME") or Path(usual, "lsmm"))


@dataclass
class Preferences:
    format_version: int = FORMAT_VERSION
    theme: str = "system"
    hertz: bool = False
    decibels: bool = True
    scheduler: str = ""
    recent: list[str] = field(default_factory=list)
    folder: str = ""
    """Where the file dialogs start."""
    export_format: str = ""
    """The suffix that was last chosen in the Export dialog."""
    precision: str = "double"
    geometry: str = ""
    layout: str = ""
    """The layout of the panels. Like `geometry`, it is Qt's own saved state in Base64."""

    @classmethod
    def load(cls, path: Path) -> "Preferences":
        """Read the preferences. Any that is missing or damaged takes its default, and unknown ones are
        ignored."""
        try:
            stored = dict(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError, RecursionError):
            return cls()
        known = {
            key: stored[key] for key, usual in asdict(cls()).items() if type(stored.get(key)) is type(usual)
        }
        preferences = cls(**known)
        preferences.recent = [name for name in preferences.recent if isinstance(name, str)]
        return preferences

    def save(self, path: Path) -> None:
        """Write the preferences, unless a newer version of LSMM wrote the file. A failure is only logged."""
        if self.format_version > FORMAT_VERSION:
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as file:
                file.write(json.dumps(asdict(self), indent=2).encode())
        except (OSError, LsmmError) as error:
            logging.getLogger(__name__).warning("The preferences were not saved: %s", error)

    def remember(self, path: str) -> None:
        self.recent = [path, *(other for other in self.recent if other != path)][:10]
        self.folder = os.path.dirname(path)
