"""`python -m phev` is the `phev` command."""

from phev.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
