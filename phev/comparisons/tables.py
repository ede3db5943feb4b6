"""A comparison's tables and remarks, the same in the terminal and in the report."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

from phev.report.formats import FIGURES, Figure, spreadsheet_text
from phev.runs.summary import NET_CHANGE_LIMIT

Summary = Mapping[str, Any]

GAP = Figure("Gap to optimum", "%", 100, "z.2f")
FLAG = "*"
_COLUMNS = {
    "fuel_kg": FIGURES["fuel_kg"],
    "l_per_100km_corrected": FIGURES["l_per_100km_corrected"]._replace(label="Corrected"),
    "gap_to_optimum": GAP._replace(label="Gap"),
    "soc_end": FIGURES["soc_end"],
    "speed_error_rms_mps": FIGURES["speed_error_rms_mps"]._replace(label="Error"),
    "engine_starts": FIGURES["engine_starts"]._replace(label="Starts"),
    "step_time_median_s": FIGURES["step_time_median_s"]._replace(label="Decision"),
}
_CSV_COLUMNS = (*FIGURES, "optimum_fuel_kg", "bound_fuel_kg", "gap_to_optimum", "gap_to_bound", "charge_sustaining")


class Table(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


def grouped(summaries: Sequence[Summary], key: str) -> dict[str, list[Summary]]:
    """By `cycle` or `strategy`, in order of appearance."""
    groups: dict[str, list[Summary]] = {}
    for summary in summaries:
        groups.setdefault(summary[key], []).append(summary)
    return groups


def runs_table(summaries: Sequence[Summary]) -> Table:
    """A row for each run, of which the first two columns are text."""

    def cell(summary: Summary, key: str) -> str:
        flagged = key == "l_per_100km_corrected" and not summary["charge_sustaining"]
        return FLAG * flagged + _COLUMNS[key].number(summary[key])

    return Table(
        ["Cycle", "Strategy", *(figure.heading for figure in _COLUMNS.values())],
        [
            ["" if i else cycle, summary["strategy"], *(cell(summary, key) for key in _COLUMNS)]
            for cycle, runs in grouped(summaries, "cycle").items()
            for i, summary in enumerate(runs)
        ],
    )


def strategies_table(summaries: Sequence[Summary]) -> Table:
    """A row for each strategy over all cycles, each cycle counting the same."""
    consumption, error, decision = (
        _COLUMNS[key] for key in ("l_per_100km_corrected", "speed_error_rms_mps", "step_time_median_s")
    )

    def row(name: str, runs: Sequence[Summary]) -> list[str]:
        def over(key: str, combine: Any = fmean) -> float | None:
            values = [run[key] for run in runs]
            return None if None in values else float(combine(values))

        starts = 60 * sum(run["engine_starts"] for run in runs) / sum(run["duration_s"] for run in runs)
        return [
            name,
            consumption.number(over("l_per_100km_corrected")),
            GAP.number(over("gap_to_optimum")),
            GAP.number(over("gap_to_optimum", max)),
            error.number(over("speed_error_rms_mps")),
            f"{starts:.1f}",
            decision.number(over("step_time_median_s", median)),
        ]

    gaps = ["Mean gap (%)", "Worst gap (%)"]
    return Table(
        ["All cycles", consumption.heading, *gaps, error.heading, "Starts (1/min)", decision.heading],
        [row(name, runs) for name, runs in grouped(summaries, "strategy").items()],
    )


def remarks(summaries: Sequence[Summary]) -> list[str]:
    """What the figures mean, and how sure the optimum is."""
    spread = max(
        1 - run["bound_fuel_kg"] / run["optimum_fuel_kg"] if run["optimum_fuel_kg"] else 0 for run in summaries
    )
    lines = [
        "The gap is a run's fuel over the optimum: the least that drives its own speed trace to its own final SOC. "
        f"The lower bound is within {max(spread, 0):.2%} of that.",
        "Corrected consumption prices the change in SOC by one factor for the vehicle. "
        "Error is the RMS speed error, and decision the median time of one.",
    ]
    if not all(run["charge_sustaining"] for run in summaries):
        lines.append(
            f"{FLAG} The battery's energy changed by more than {NET_CHANGE_LIMIT:.0%} of the fuel's, "
            "so by SAE J1711 the run did not sustain its charge. Its gap needs no correction."
        )
    return lines


def warnings(summaries: Iterable[Summary]) -> list[str]:
    """The runs' own, but for those on the battery's energy, which the flag stands for."""
    return [
        f"{run['strategy']} on {run['cycle']}: {text}"
        for run in summaries
        for text in run["warnings"]
        if not text.startswith("The battery ")
    ]


def write_table(path: Path, summaries: Iterable[Summary]) -> None:
    """A row for each run, in SI units."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["cycle", "strategy", *_CSV_COLUMNS])
        for run in summaries:
            names = (spreadsheet_text(run[key]) for key in ("cycle", "strategy"))
            writer.writerow([*names, *(run[key] for key in _CSV_COLUMNS)])
