"""The command `lsmm-gui`. Qt is imported late, so that --help and --version need no screen."""

import argparse
import os
import sys
from collections.abc import Sequence

from lsmm_gui import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="lsmm-gui", description="Model reduction by least squares moment matching."
    )
    parser.add_argument("model", nargs="?", metavar="MODEL", help="a model's file, example:NAME, or a study")
    parser.add_argument(
        "--self-test", metavar="OUT.mat", help="reduce MODEL in the window, export it and exit"
    )
    parser.add_argument("--version", action="version", version=f"LSMM {__version__}")
    options = parser.parse_args(arguments)
    if options.self_test and not options.model:
        parser.error("--self-test needs a model")
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        parser.exit(
            2, "lsmm-gui: There is no screen for the window. Use the command lsmm, or connect with ssh -X.\n"
        )

    from lsmm_gui.ui import launch

    return (
        launch.self_test(options.model, options.self_test) if options.self_test else launch.run(options.model)
    )
