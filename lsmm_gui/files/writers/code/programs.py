"""Running a compiler, or pip to install one."""

import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.progress import SILENT, Progress

_TIMEOUT_SECONDS = 900


def run_program(command: list[str], folder: Path | None = None, progress: Progress = SILENT) -> None:
    """Run a program to its end, or until `progress` cancels it. A failure raises `LsmmError`."""
    name, deadline = Path(command[0]).name, time.monotonic() + _TIMEOUT_SECONDS
    try:
        with subprocess.Popen(
            command,
            cwd=folder,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as process:
            try:
                output = _wait(process, deadline, progress)
            finally:
                process.kill()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise LsmmError(f"The program {name} failed ({error}).") from None
    if process.returncode:
        lines = output.decode(errors="replace").splitlines()
        reason = " ".join([line for line in lines if "error" in line.lower()] or lines)
        raise LsmmError(
            f"The program {name} failed ({plain_line(reason).strip()[:200] or 'with no message'})."
        )


def install_package(package: str, progress: Progress) -> None:
    """Install a ready-made package from PyPI into the environment that LSMM runs in."""
    run_program([sys.executable, "-m", "pip", "install", "--only-binary=:all:", package], progress=progress)
    importlib.invalidate_caches()


def _wait(process: subprocess.Popen[bytes], deadline: float, progress: Progress) -> bytes:
    while True:
        progress.check()
        try:
            return process.communicate(timeout=0.05)[0]
        except subprocess.TimeoutExpired:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(process.args, _TIMEOUT_SECONDS) from None


def _environment() -> dict[str, str]:
    """Return the environment for a child program, without the standalone app's own libraries on its path."""
    variables = dict(os.environ)
    if getattr(sys, "frozen", False):
        variables["LD_LIBRARY_PATH"] = variables.get("LD_LIBRARY_PATH_ORIG", "")
    return variables
