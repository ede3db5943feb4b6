"""Our figures beside the paper's, the same in the terminal and in the report."""

from collections.abc import Mapping, Sequence
from typing import Any

from phev.report.formats import FIGURES, MISSING

Summary = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]
_COLUMNS = {
    "mpg_corrected": "Corrected (mpg)",
    "soc_min": "Lowest SOC",
    "soc_end": "Final SOC",
    "speed_error_rms_mps": "RMS error (m/s)",
}

PROVENANCE = (
    "The built-in vehicle's road load is calibrated on the flat HWFET's 32 mpg alone. The sawtooth and the highway "
    "grade's amplitude are reconstructions from the paper's text, so the sawtooth's mpg is no test of the model. "
    "Corrected mpg allows for the change in SOC. Cost is the paper's index along the plant's trace."
)


def cases_table(summaries: Sequence[Summary]) -> Table:
    """Its first two columns are text."""
    headers = ["Case", "Basis", "Paper (mpg)", "Ours (mpg)", "Difference", *_COLUMNS.values(), "Cost"]
    rows = [
        [
            case["case"],
            case["basis"],
            f"{case['paper_mpg']:.1f}",
            FIGURES["mpg"].number(case["mpg"]),
            f"{case['mpg'] / case['paper_mpg'] - 1:+z.1%}" if case["mpg"] else MISSING,
            *(FIGURES[key].number(case[key]) for key in _COLUMNS),
            f"{case['cost']:,.0f}",
        ]
        for case in summaries
    ]
    return headers, rows


def behaviours_table(summaries: Sequence[Summary]) -> Table:
    """All its columns are text."""
    rows = [
        [case["case"], found["described"], found["measured"], "yes" if found["reproduced"] else "no"]
        for case in summaries
        for found in case["behaviours"]
    ]
    return ["Case", "The paper describes", "Measured", "Reproduced"], rows
