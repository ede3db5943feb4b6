"""What a run gives, and its files."""

import csv
import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from phev.cosim.system import Trace
from phev.folder import check_folder, publishing
from phev.report.formats import spreadsheet_text
from phev.runs.setup import Setup
from phev.runs.summary import audit_of

FILES = ("trace.csv", "summary.json", "report.html")
PARTIAL_TRACE = "trace.partial.csv"
ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Result:
    """One finished run, in SI units."""

    summary: dict[str, Any]
    """The content of summary.json."""
    trace: Trace = field(repr=False)
    """`time`, and an array for each port. A command in row k acted over the step that ended at `time[k]`."""
    _setup: Setup = field(repr=False)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write trace.csv, summary.json and report.html, all or none. Returns the report's path."""
        from phev.report.run import run_page

        folder = check_folder(folder, FILES)
        page = run_page(self.summary, self.trace, self._setup.driven_vehicle, audit_of(self._setup, self.trace))
        with publishing(folder) as draft:
            write_trace(draft / "trace.csv", self.trace)
            write_json(draft / "summary.json", self.summary)
            (draft / "report.html").write_text(page, "utf-8", errors="replace")
        (folder / PARTIAL_TRACE).unlink(missing_ok=True)
        return folder / "report.html"


def setup_of(result: Result) -> Setup:
    """What `result` was run from. It is no member, since a `Result`'s members are public."""
    return result._setup


def write_json(path: Path, document: Any) -> None:
    """Write `document` as strict JSON, which has no NaN or infinity."""
    path.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", "utf-8")


def write_trace(path: Path, trace: Trace) -> None:
    """Write `trace` as a CSV file with a column for each port, to ten digits."""
    line = b",".join([b"%.10g"] * len(trace)) + b"\n"  # bytes format faster than text
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(spreadsheet_text, trace))
        file.flush()
        for first in range(0, len(trace["time"]), ROWS_AT_ONCE):
            rows = np.column_stack([column[first : first + ROWS_AT_ONCE] for column in trace.values()]) + 0.0
            file.buffer.write(line * len(rows) % tuple(rows.ravel().tolist()))
