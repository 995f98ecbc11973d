"""Gather the licences of everything that went into a bundle."""

import re
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import distribution, packages_distributions
from pathlib import Path

HERE = Path(__file__).resolve().parent
LICENCE_FILE = re.compile(r"\.dist-info/(licenses/|.*(LICEN[CS]E|COPYING|NOTICE))", re.IGNORECASE)


def write_notices(folder, modules, binaries):
    """Write NOTICES.txt and LICENSE.txt into a bundle's folder.

    `modules` and `binaries` are PyInstaller's lists of (name, source path, kind).
    """
    sections = [
        *((path.name, read(path)) for path in sorted((HERE / "licenses").iterdir())),
        python_licence(),
        *package_licences({name.split(".")[0] for name, _, _ in modules}),
        *system_licences([source for _, source, kind in binaries if kind == "BINARY"]),
    ]
    rule = "=" * 78
    text = read(HERE / "NOTICE.txt") + "".join(
        f"\n{rule}\n{title}\n{rule}\n\n{body}\n" for title, body in sections
    )
    (folder / "NOTICES.txt").write_text(text, encoding="utf-8")
    shutil.copy(HERE.parent / "LICENSE", folder / "LICENSE.txt")


def read(path):
    return Path(path).read_text(encoding="utf-8", errors="replace")


def python_licence():
    places = (Path(folder) / "LICENSE.txt" for folder in (sysconfig.get_path("stdlib"), sys.base_prefix))
    text = next(
        (read(path) for path in places if path.exists()), "See https://docs.python.org/3/license.html"
    )
    return f"Python {sys.version.split()[0]}", text


def package_licences(top_level_modules):
    owners = packages_distributions()
    names = {name for module in top_level_modules - {"lsmm_gui"} for name in owners.get(module, ())}
    for package in map(distribution, sorted(names | {"pyinstaller"}, key=str.lower)):
        texts = [read(file.locate()) for file in package.files or () if LICENCE_FILE.search(file.as_posix())]
        stated = package.metadata.get("License-Expression") or package.metadata.get("License")
        yield f"{package.name} {package.version}", "\n".join(texts) or f"Licence: {stated}"


def system_licences(libraries):
    """Yield (title, text) for the libraries taken from a Linux system.

    The libraries are always listed. Their licences are added only where Debian's packages provide them.
    """
    libraries = sorted(
        path for path in libraries if path.startswith(("/usr/lib", "/lib")) and "python" not in path
    )
    if libraries:
        yield (
            "Libraries of the system that built this bundle",
            "\n".join(Path(path).name for path in libraries),
        )
    if not (libraries and shutil.which("dpkg-query")):
        return
    patterns = ["*/" + Path(path).name for path in libraries]
    owners = subprocess.run(["dpkg-query", "--search", *patterns], capture_output=True, text=True).stdout
    cited = set()
    for package in sorted({line.split(":")[0] for line in owners.splitlines()}):
        if (path := Path("/usr/share/doc", package, "copyright")).exists():
            cited.update(re.findall(r"/usr/share/common-licenses/[\w.-]*\w", text := read(path)))
            yield package, text
    yield from ((path, read(path)) for path in sorted(cited) if Path(path).exists())
