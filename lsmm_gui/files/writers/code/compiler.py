"""Building an FMU's binary with the C compiler of this machine."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.matrix_text import plain_line

_SYSTEM, _SUFFIX = {"win32": ("win", ".dll"), "darwin": ("darwin", ".dylib")}.get(
    sys.platform, ("linux", ".so")
)
_FLAGS = ("-O1", "-shared", "-fPIC")
_PATIENCE = 300  # Seconds.


def binary_path(name: str) -> str:
    """Where FMI 2.0 looks for this platform's binary in the archive."""
    return f"binaries/{_SYSTEM}{64 if sys.maxsize > 2**32 else 32}/{name}{_SUFFIX}"


def instructions(name: str) -> str:
    return (
        "To build a binary, install a C compiler (gcc, clang or cl) and export again. Or unzip the FMU, run "
        f"`cc {' '.join(_FLAGS)} sources/{name}.c -o {name}{_SUFFIX}`, move that to {binary_path(name)} "
        f"and zip it all again. With FMPy, `fmpy compile {name}.fmu` does the same."
    )


def build_library(sources: Mapping[str, str], main: str) -> bytes:
    """The shared library made from the file `main` among `sources`. The variable CC chooses the compiler."""
    chosen = shlex.split(os.environ.get("CC", ""), posix=os.name != "nt")
    candidates = [chosen] if chosen else [["cc"], ["gcc"], ["clang"], ["cl"]]
    if not (command := next((words for words in candidates if shutil.which(words[0])), None)):
        raise LsmmError("No C compiler was found.")
    library, microsoft = f"library{_SUFFIX}", Path(command[0]).stem.lower() == "cl"
    flags = ["/nologo", "/O1", "/LD", main, f"/Fe{library}"] if microsoft else [*_FLAGS, main, "-o", library]
    try:
        with tempfile.TemporaryDirectory(prefix="lsmm-") as folder:
            for file, text in sources.items():
                Path(folder, file).write_text(text, "utf-8")
            done = subprocess.run(
                [*command, *flags], cwd=folder, env=_environment(), capture_output=True, timeout=_PATIENCE
            )
            if not done.returncode:
                return Path(folder, library).read_bytes()
            reason = (done.stderr or done.stdout).decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = str(error)
    raise LsmmError(
        f"The compiler {command[0]} failed ({plain_line(reason).strip()[:200] or 'with no message'})."
    )


def _environment() -> dict[str, str]:
    """The standalone app puts its own libraries on the search path, where the compiler must not find them."""
    variables = dict(os.environ)
    if getattr(sys, "frozen", False):
        variables["LD_LIBRARY_PATH"] = variables.get("LD_LIBRARY_PATH_ORIG", "")
    return variables
