"""`python build_fmu.py [options]` is `phev export [options]`."""

import sys

from phev.cli import main

if __name__ == "__main__":
    sys.exit(main(["export", *sys.argv[1:]]))
