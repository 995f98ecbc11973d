import sys

from lsmm_gui.cli.app import main

if __name__ == "__main__":
    sys.exit(main())
