"""`phev compare`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import phev
from phev.cli import options
from phev.cli.cycle_options import Reading, with_cycle_options
from phev.cli.output import print_json, progress_bar, say, table

if TYPE_CHECKING:
    from rich.table import Table

Cycles = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="CYCLE...", help="Built-in cycles or trip files. The default is the seven regulatory cycles."
    ),
]
Strategies = Annotated[
    list[str] | None,
    typer.Option(
        "--strategy", metavar="NAME", help="economy, paper, rule or ecms. May be repeated. The default is all."
    ),
]
Supervisors = Annotated[
    list[Path] | None, typer.Option("--supervisor", metavar="FMU", help="Your own controller FMU. May be repeated.")
]


@with_cycle_options
def compare(
    cycles: Cycles = None,
    strategies: Strategies = None,
    supervisors: Supervisors = None,
    vehicle: options.Vehicle = "paper",
    native: options.Native = False,
    settings: options.Set = None,
    out: options.Out = None,
    json: options.Json = False,
    *,
    reading: Reading,
) -> None:
    """Compare strategies with the least fuel that each run could have used.

    Each --set goes to every controller that has it. The files go to --out, or else to results/compare.
    """
    from phev.comparisons import tables
    from phev.comparisons.comparing import STANDARD_CYCLES

    out = out or Path("results", "compare")
    with progress_bar("Comparing") as progress:
        results = phev.compare(
            [phev.load_cycle(cycle, **reading) if reading else cycle for cycle in cycles or STANDARD_CYCLES],
            strategies=strategies or None,
            supervisors=supervisors or (),
            vehicle=vehicle,
            native=native,
            settings=options.parse_settings(settings),
            out=out,
            progress=progress,
        )
    summaries = [result.summary for result in results]
    if json:
        print_json(summaries)
        return
    say(_narrow(*tables.runs_table(summaries), text_columns=2), "")
    if len(tables.grouped(summaries, "cycle")) > 1:
        say(_narrow(*tables.strategies_table(summaries), text_columns=1), "")
    notes = dict.fromkeys(f"{run['cycle']}: {' '.join(run['notes'])}" for run in summaries if run["notes"])
    say(*tables.remarks(summaries), *notes, *tables.warnings(summaries))
    say("", f"Wrote table.csv, summaries.json and report.html to {out}")


def _narrow(headers: list[str], rows: list[list[str]], *, text_columns: int) -> "Table":
    """With each unit on a line of its own, the table fits 80 columns. Only a long cycle name folds."""
    stacked = ["\n(".join(h.split(" (")) if " (" in h else h.replace(" ", "\n") for h in headers]
    result = table(stacked, rows, text_columns=text_columns)
    result.collapse_padding, result.pad_edge = True, False
    for column in result.columns[1:]:
        column.no_wrap = True
    return result
