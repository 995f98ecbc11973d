"""Building an FMU's binaries: for every platform with Zig, or else for this one with its C compiler."""

import os
import platform
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.extras import pip_command
from lsmm_gui.files.writers.code.programs import run_program

ZIG_PACKAGE = "ziglang"

_UNPREFIXED = "-DFMI2_OVERRIDE_FUNCTION_PREFIX"
_LIBRARY = "library.dll"  # The name matters only on Windows.
_ZIG_TARGETS = ("x86_64-windows-gnu", "x86_64-linux-gnu.2.17", "x86_64-macos.11.0", "aarch64-macos.11.0")
_ZIG_TARGETS_ON_ARM = {"linux": ("aarch64-linux-gnu.2.17",), "win32": ("aarch64-windows-gnu",)}
_WINDOWS_IMPORTS = {
    "msvcrt": "calloc free malloc realloc memcmp memcpy memmove memset strcmp strlen strncpy",
    "ntdll": "__chkstk",
}
"""The functions that the sources import from each library that comes with Windows."""

Build = Callable[[Path, str], list[bytes]]
"""A function that builds shared libraries, given a folder of sources and the name of the main one."""


def build_libraries(sources: Mapping[str, str], main: str, warn: Callable[[str], object]) -> list[bytes]:
    """Build the file `main` among `sources` with the first compiler that succeeds."""
    failures: list[str] = []
    for build in _builds():
        try:
            with tempfile.TemporaryDirectory(prefix="lsmm-", ignore_cleanup_errors=True) as folder:
                for file, text in sources.items():
                    Path(folder, file).write_text(text, "utf-8")
                libraries = build(Path(folder), main)
        except LsmmError as error:
            failures.append(str(error))
        except OSError as error:
            failures.append(f"The build failed ({error}).")
        else:
            if failures and _zig():
                warn(f"The FMU has a binary for this platform only. {failures[0]}")
            return libraries
    raise LsmmError(failures[0] if failures else "No C compiler was found.")


def zig_would_help() -> bool:
    """Tell whether installing Zig's package is possible, and would change which compiler is used."""
    return not (_is_bundle() or os.environ.get("CC") or _zig())


def remedy() -> str:
    """Return a sentence that tells the user how to get binaries in the next export."""
    if os.environ.get("CC"):
        first = "Correct or remove the environment variable CC"
        if not (_zig() or _is_bundle()):
            first += f", install a C compiler with `{pip_command(ZIG_PACKAGE)}`"
    elif zig_would_help():
        first = f"Install a C compiler for Windows, Linux and macOS with `{pip_command(ZIG_PACKAGE)}`"
    elif _zig():
        first = "Name another C compiler in the environment variable CC"
    else:
        first = "Put Zig (ziglang.org) or another C compiler on the PATH"
    return f"{first}, and export again. To build it elsewhere, see documentation/building.txt in the FMU."


def instructions(name: str) -> str:
    """Explain how to build a binary from the sources in the archive."""
    return (
        f"To build a shared library, run\n\n    cc -O1 -shared -fPIC {_UNPREFIXED} sources/{name}.c\n\n"
        f"Put it in the FMU as binaries/win64/{name}.dll, binaries/linux64/{name}.so or\n"
        f"binaries/darwin64/{name}.dylib. With FMPy, `fmpy compile {name}.fmu` does both.\n\n"
        f"Without that definition the functions' names begin with {name}_, so that several FMUs can be\n"
        "linked into one program. The headers of FMI 2.0 are used if they are on the include path.\n"
    )


def _builds() -> list[Build]:
    """List the compilers to try, the best first. If the variable CC is set, only that one is tried."""
    if chosen := os.environ.get("CC", "").strip():
        return [partial(_build_here, command)] if (command := _command(chosen)) else []
    found = filter(None, map(shutil.which, ("cc", "gcc", "cl", "clang")))
    builds: list[Build] = [partial(_build_here, [program]) for program in found]
    return [partial(_build_everywhere, zig), *builds] if (zig := _zig()) else builds


def _command(text: str) -> list[str] | None:
    """Split a command into a program and its arguments. Spaces in the program's path need no quotes."""
    try:
        words = [word.strip('"') for word in shlex.split(text, posix=os.name != "nt")]
    except ValueError:
        words = [text]
    for count in range(1, len(words) + 1):
        if program := shutil.which(" ".join(words[:count])):
            return [os.path.abspath(program), *words[count:]]
    return None


def _zig() -> str | None:
    package = find_spec(ZIG_PACKAGE)
    folder = package and package.origin and os.path.dirname(package.origin)
    return shutil.which("zig", path=folder or None)


def _is_bundle() -> bool:
    return getattr(sys, "frozen", False)


def _build_here(command: list[str], folder: Path, main: str) -> list[bytes]:
    def build(*flags: str) -> bytes:
        run_program([*command, _UNPREFIXED, main, *flags], folder)
        return (folder / _LIBRARY).read_bytes()

    if Path(command[0]).stem.lower() in ("cl", "clang-cl"):
        return [build("/nologo", "/O1", "/LD", f"/Fe{_LIBRARY}")]
    flags = ("-O1", "-shared", "-o", _LIBRARY)
    if sys.platform == "win32":  # Every DLL can be moved in memory, and Clang for MSVC rejects -fPIC.
        return [build(*flags)]
    if sys.platform == "darwin" and "CC" not in os.environ:
        return [build(*flags, "-arch", processor) for processor in ("x86_64", "arm64")]
    return [build(*flags, "-fPIC")]


def _build_everywhere(zig: str, folder: Path, main: str) -> list[bytes]:
    is_arm = platform.machine().lower() in ("aarch64", "arm64")
    own = _ZIG_TARGETS_ON_ARM.get(sys.platform, ()) if is_arm else ()
    return [_build_with_zig(zig, target, folder, main) for target in (*_ZIG_TARGETS, *own)]


def _build_with_zig(zig: str, target: str, folder: Path, main: str) -> bytes:
    """Build for one target. A DLL is linked by hand, since Zig would first spend minutes on a C runtime."""
    run, stem = partial(run_program, folder=folder), Path(main).stem
    compiler = [zig, "cc", "-target", target, "-O1", "-s", "-fno-stack-protector", _UNPREFIXED, main]
    if "windows" not in target:
        library = f"{stem}.dylib" if "macos" in target else f"{stem}.so"
        run([*compiler, "-shared", "-fPIC", "-o", library])
        return (folder / library).read_bytes()
    run([*compiler, "-c", "-o", f"{stem}.obj"])
    processor = "arm64" if target.startswith("aarch64") else "i386:x86-64"
    for name, functions in _WINDOWS_IMPORTS.items():
        (folder / f"{name}.def").write_text("\n".join([f"LIBRARY {name}.dll", "EXPORTS", *functions.split()]))
        run([zig, "dlltool", "-m", processor, "-d", f"{name}.def", "-l", f"{name}.lib"])
    inputs = [f"{stem}.obj", *(f"{name}.lib" for name in _WINDOWS_IMPORTS)]
    options = ["-dll", "-noentry", "-nodefaultlib", "-noimplib", "-alternatename:___chkstk_ms=__chkstk"]
    run([zig, "lld-link", *options, *inputs, f"-out:{stem}.dll"])
    return (folder / f"{stem}.dll").read_bytes()
