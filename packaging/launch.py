"""Start LSMM from a clone, after setting up whatever it needs in the folder .venv.

    python packaging/launch.py [MODEL or STUDY]    open the window
    python packaging/launch.py --test [ARGUMENTS]  run the tests, on all cores; the arguments go to pytest
    python packaging/launch.py --test --all        run the long searches too
    python packaging/launch.py --setup             only set up

This script needs nothing but Python, and is written so that an old one can still say what is wrong.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import system_packages

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
# The extras that are installed wherever they have wheels, with what is lost without each.
OPTIONAL = {
    "fast": "large meshes take longer",
    "matlab": "MATLAB's model objects must be saved as matrices",
    "workbooks": "workbooks must be saved as CSV",
}


def main(arguments):
    mode = arguments[0] if arguments else ""
    if mode in ("-h", "--help"):
        print(__doc__.rsplit("\n\n", 1)[0])
        return 0
    testing = mode == "--test"
    install_project("[test]" if testing else "")
    if sys.platform == "linux":
        needs_x11 = not (
            mode in ("--test", "--setup") or {"WAYLAND_DISPLAY", "QT_QPA_PLATFORM"} & {*os.environ}
        )
        system_packages.provide_qt_needs(needs_x11)
    if mode == "--setup":
        print(f"Ready. The commands lsmm and lsmm-gui are in {PYTHON.parent}.")
        return 0
    if testing:
        os.chdir(ROOT)
        return hand_over(
            ["pytest", "--numprocesses=logical", "--maxprocesses=4", "--dist=worksteal", *arguments[1:]]
        )
    return hand_over(["lsmm_gui.ui", *arguments])


def hand_over(module_and_arguments):
    """Run a module with the environment's Python. Except on Windows, it replaces this process."""
    command = [str(PYTHON), "-m", *module_and_arguments]
    if os.name == "nt":
        return subprocess.call(command)
    sys.stdout.flush()
    return os.execv(command[0], command)


def install_project(extras):
    """Install the project with these extras in .venv. If that is already done, no network is needed."""
    if not (PYTHON.exists() and succeeds([PYTHON, "-c", "import pip"])):
        create_environment()
    stamp = ENVIRONMENT / f"installed{extras}.txt"
    project = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == project:
        return
    print(f"Installing LSMM and its libraries in {ENVIRONMENT}. This is needed only once.", flush=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--prefer-binary", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit(
            "The installation failed; pip says why above. If it could not connect, check the network and run "
            "this command again. If it found no version of a library, or tried to compile one, that library "
            "is not ready for this Python or this processor: delete .venv, and use an earlier 64-bit Python."
        )
    for extra, loss in OPTIONAL.items():
        # Asking for the extra itself would build the project once more.
        requirement = re.search(f'(?m)^{extra} = \\["(.+)"]', (ROOT / "pyproject.toml").read_text("utf-8"))[1]
        if not succeeds([*pip, "--only-binary=:all:", requirement]):
            print(f"No ready-made {requirement} could be installed. LSMM works without it, but {loss}.")
    stamp.write_text(project)


def create_environment():
    python = suitable_python()
    if python == sys.executable and not find_spec("ensurepip"):  # Debian and Ubuntu ship it separately.
        system_packages.provide_venv()
    if subprocess.call([python, "-m", "venv", "--clear", str(ENVIRONMENT)]):
        sys.exit(f"Could not create {ENVIRONMENT}. Check that the folder is writable and the disk not full.")


def suitable_python():
    if sys.version_info >= OLDEST_PYTHON:
        return sys.executable
    for minor in range(OLDEST_PYTHON[1], 20):
        python = shutil.which(f"python3.{minor}")
        if python and succeeds([python, "-c", "import ensurepip"]):
            return python
    sys.exit(
        "LSMM needs Python {}.{} or newer. Install it, and run this command with it.".format(*OLDEST_PYTHON)
    )


def succeeds(command):
    return subprocess.call([*map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) == 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
