"""The `phev` command. Each module of `commands` is one subcommand, which only parses and calls the public API."""

from phev.cli.app import main

__all__ = ["main"]
