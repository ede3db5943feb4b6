"""Vary the constants for series hybrids and power splits: `python benchmarks/free_engine_tuning.py [CONSTANT...]`.

The score is `economy`'s gap to the optimum, as its mean and its worst over 20 random data sheets of each layout. A trip
has few starts, so one start more or less moves a single gap by a point or two, and fewer sheets mislead. One value
takes about five minutes. The constants were chosen on SC03, and checked on the NYCC. No seed from 200 on took part.
"""

import argparse
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from unittest.mock import patch

from gearbox import cycle_for
from markdown_table import heading, row
from tuning import mean_gap

from supervisor import equivalence, run_down, tuning
from supervisor.ocp import transcription
from supervisor.static_split import Search
from supervisor.strategies import economy

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from random_sheets import write_random_sheet

SEEDS = [4, 5, 6, 7, 9, 50, 51, 52, 55, 57, *range(70, 80)]
TRIALS = {
    "charging_weight": (None, [0.2, 0.45]),
    "break_even_load": (None, [None, 13e3, 14e3]),
    "recovered_share": (None, [0.03, 0.35]),
    "ramp_weight": (None, [7e-4, 5e-3]),
    "search": (None, [Search((0.0, 0.2, 0.5, 1.0, -0.1, -0.22, -0.4, -0.65, -1.0))]),
    "run_up": (None, [0.0, 0.4, 0.75, 1.2]),
    "stop_margin": (None, [-0.15, 0.0, 0.15]),
    "band_energy": (None, [550.0, 1650.0]),
    "band_share": (None, [0.6, 0.9]),
    "band_gain": (None, [0.03, 0.12]),
    "saturation": (None, [0.25, None]),
    "LOAD_EXPONENT": (equivalence, [1.0]),
    "USUAL_RUN": (equivalence, [8.0, 30.0]),
    "LOST_SHARE": (run_down, [0.3, 0.8]),
    "DEFERRAL_GAIN": (run_down, [0.0, 0.4]),
    "EASING": (run_down, [0.0, 1.0]),
    "STORED_SHARE": (economy, [0.6, 1.0]),
    "SPEED_WEIGHT": (economy, [0.3, 1.5]),
    "SPEED_RAMP": (transcription, [0.15, 2.0]),
}
"""Each constant's module, or None for a field of both tunings, and the values to try beside its own."""


def changed(name: str, value: object) -> AbstractContextManager:
    if module := TRIALS[name][0]:
        return patch.object(module, name, value)
    layouts = {layout: getattr(tuning, layout)._replace(**{name: value}) for layout in ("POWER_SPLIT", "SERIES")}
    return patch.multiple(tuning, **layouts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("constants", nargs="*", help=f"any of {', '.join(TRIALS)}")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS, help="of the random data sheets")
    parser.add_argument("--cycle", default="sc03")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:

        def sheets(layout: str) -> list[str]:
            (place := Path(folder, layout)).mkdir()
            return [str(write_random_sheet(seed, place, layout)) for seed in options.seeds]

        def score(group: list[str]) -> str:
            gaps = [mean_gap(each, "economy", [cycle_for(each, options.cycle)], 4) for each in group]
            return f"{fmean(gaps):.2%}, {max(gaps):.2%}"

        groups = sheets("power_split"), sheets("series")
        heading("Constant", "Value", "Power split", "Series", text_columns=2)
        row("All as they are", "", *map(score, groups))
        for name in options.constants or TRIALS:
            for value in TRIALS[name][1]:
                with changed(name, value):
                    row(name, value, *map(score, groups))


if __name__ == "__main__":
    main()
