"""How to tell the user to install an optional package."""

import re
import sys


def pip_command(package: str) -> str:
    """Return the command line that installs a package into the environment that LSMM runs in."""
    python = re.sub(r"(?i)pythonw\.exe$", "python.exe", sys.executable)  # The window's Python prints nothing.
    python = f'"{python}"' if " " in python else python
    return f"{python} -m pip install {package}"
