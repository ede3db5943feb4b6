"""A run's summary in the terminal."""

from collections.abc import Mapping
from typing import Any

from phev.cli.output import say, table
from phev.report.formats import figure_lines, headline


def show_summary(summary: Mapping[str, Any]) -> None:
    from rich.text import Text

    say(Text(headline(summary), style="bold"), "", table(["", ""], figure_lines(summary), text_columns=2))
    if summary["notes"] or summary["warnings"]:
        say("", *summary["notes"], *(Text(warning, style="yellow") for warning in summary["warnings"]))
