"""The script of both programs in the bundle. The name of the executable says which one it is."""

import multiprocessing
import sys
from pathlib import Path

if __name__ == "__main__":
    multiprocessing.freeze_support()
    if sys.argv[1:] == ["--worker"]:
        from lsmm_gui.processes import serve

        serve()
    if Path(sys.executable).stem.lower() == "lsmm":
        from lsmm_gui.cli.app import main as run_command

        sys.exit(run_command())

    from lsmm_gui.ui.app import main as open_window

    sys.exit(open_window())
