"""Installing the Linux packages that Qt needs, or telling the user how if that is not permitted."""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

# Each library with its package in Debian and in Arch. RPM systems install a library by its own name.
ALWAYS = {
    "libEGL.so.1": ("libegl1", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
}
FOR_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libx11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}
INSTALLERS = {
    "apt-get": ("install -y --no-install-recommends", "fonts-dejavu-core"),
    "dnf": ("install -y", "dejavu-sans-fonts"),
    "zypper": ("--non-interactive install", "dejavu-fonts"),
    "pacman": ("-S --needed --noconfirm", "ttf-dejavu"),
}
"""For each package manager, its arguments for installing and the name of a font package."""
FONT_FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/.fonts")


def provide_qt_needs(needs_x11):
    """Install the libraries and the font that Qt lacks. If that fails and Qt cannot start, say how and
    exit."""
    libraries = [name for name in {**ALWAYS, **FOR_X11} if not can_load(name)]
    font = not has_font()
    if not (libraries or font):
        return
    manager = next(filter(shutil.which, INSTALLERS), None)
    if manager is None:
        print(
            "Install the packages that provide:", *libraries, *(["a font"] if font else []), file=sys.stderr
        )
    elif install(
        manager,
        [package_of(name, manager) for name in libraries] + ([INSTALLERS[manager][1]] if font else []),
    ):
        return
    if any(needs_x11 or name in ALWAYS for name in libraries):
        sys.exit("Then run this command again.")


def provide_venv():
    if not (shutil.which("apt-get") and install("apt-get", ["python{}.{}-venv".format(*sys.version_info)])):
        sys.exit("This Python lacks the module ensurepip. Install it, and run this command again.")


def can_load(library):
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def has_font():
    return any(any(Path(folder).expanduser().rglob("*.[ot]t[fc]")) for folder in FONT_FOLDERS)


def package_of(library, manager):
    debian, arch = {**ALWAYS, **FOR_X11}[library]
    return {"apt-get": debian, "pacman": arch}.get(manager, f"{library}()(64bit)")


def install(manager, packages):
    """Install as root, or through a sudo that asks for no password. Otherwise print the command."""
    commands = [["apt-get", "update"]] if manager == "apt-get" else []
    commands.append([manager, *INSTALLERS[manager][0].split(), *sorted(set(packages))])
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    text = " && ".join(" ".join(map(shlex.quote, sudo + command)) for command in commands)
    if not sudo or (
        shutil.which("sudo") and not subprocess.call(["sudo", "-n", "true"], stderr=subprocess.DEVNULL)
    ):
        print(f"Installing system packages: {text}", flush=True)
        statuses = [subprocess.call(sudo + command, stdin=subprocess.DEVNULL) for command in commands]
        if statuses[-1] == 0:  # One unreachable repository fails the update, but need not fail the rest.
            return True
    print(f"Some system packages are missing. Install them with:\n\n    {text}\n", file=sys.stderr)
    return False
