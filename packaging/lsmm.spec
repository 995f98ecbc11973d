# The standalone app for Linux, Windows and macOS: `pyinstaller packaging/lsmm.spec` writes dist/lsmm.
import shutil
import sys
from pathlib import Path

from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.building.osx import BUNDLE

HERE = Path(SPECPATH)  # noqa: F821  (PyInstaller defines it.)
ROOT = HERE.parent
sys.path[:0] = [str(HERE), str(ROOT)]

from notices import write_notices  # noqa: E402

from lsmm_gui import __version__  # noqa: E402

ICON = None if sys.platform == "linux" else str(ROOT / "resources" / "icon.png")
FMU_SOURCES = "lsmm_gui/files/writers/code"
STUDY_TYPE = {
    "CFBundleTypeName": "LSMM study",
    "CFBundleTypeExtensions": ["lsmm"],
    "CFBundleTypeRole": "Editor",
}
# Optional imports of the libraries, which the app never reaches. Readline is under the GPL.
UNUSED_MODULES = [
    *("IPython", "PIL", "PyQt5", "PyQt6", "dask", "distributed", "jinja2", "matplotlib", "mypy", "pytest"),
    *("readline", "setuptools", "tkinter", "PySide6.QtNetwork", "PySide6.QtQml", "PySide6.QtQuick"),
]
# Qt plugins that bring in whole toolkits.
UNUSED_PLUGINS = ("qgtk3", "qpdf", "qtvirtualkeyboard", "qvnc", "eglfs")


def skip_unused_plugins():
    """Done before the analysis, so that the libraries of these plugins stay out too."""
    from PyInstaller.utils.hooks.qt import pyside6_library_info as qt

    collect = qt.collect_plugins
    qt.collect_plugins = lambda kind: [
        plugin for plugin in collect(kind) if not any(name in Path(plugin[0]).name for name in UNUSED_PLUGINS)
    ]


skip_unused_plugins()
analysis = Analysis(
    [str(HERE / "entry.py")],
    pathex=[str(ROOT)],
    datas=[
        (str(ROOT / "resources"), "lsmm_gui/resources"),
        (str(ROOT / FMU_SOURCES / "*.[ch]"), FMU_SOURCES),
    ],
    excludes=UNUSED_MODULES,
)
archive = PYZ(analysis.pure)
programs = [
    EXE(archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=ICON, upx=False)
    for name, console in (("lsmm", True), ("lsmm-gui", False))
]
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="lsmm", upx=False)
write_notices(Path(folder.name), analysis.pure, analysis.binaries)

if sys.platform == "linux":
    shutil.copytree(HERE / "linux", Path(folder.name) / "desktop")
    shutil.copy(ROOT / "resources" / "icon.svg", Path(folder.name) / "desktop" / "lsmm-gui.svg")
elif sys.platform == "darwin":
    notices = [(path.name, str(path), "DATA") for path in Path(folder.name).glob("*.txt")]
    BUNDLE(
        folder,
        notices,
        name="LSMM.app",
        icon=ICON,
        version=__version__,
        bundle_identifier="lsmm-gui",
        info_plist={
            "CFBundleExecutable": "lsmm-gui",
            "CFBundleDocumentTypes": [STUDY_TYPE],
            "LSBackgroundOnly": False,
            "NSHighResolutionCapable": True,
        },
    )
