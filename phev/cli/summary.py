"""A run's summary in the terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phev.cli.output import print_json, say, table
from phev.report.formats import figure_lines, headline


def show_result(summary: Mapping[str, Any], out: Path, *, json: bool) -> None:
    """How a command ends that has written one run to `out`."""
    if json:
        print_json(summary)
        return
    from rich.text import Text

    say(Text(headline(summary), style="bold"), "", table(["", ""], figure_lines(summary), text_columns=2))
    if summary["notes"] or summary["warnings"]:
        say("", *summary["notes"], *(Text(warning, style="yellow") for warning in summary["warnings"]))
    say("", f"Wrote trace.csv, summary.json and report.html to {out}")
