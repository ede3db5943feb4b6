"""Vary the tuned constants: `python benchmarks/tuning.py [CONSTANT...]`.

Each is taken at two thirds of its value, as it is, and at one and a half times. The score is the mean gap to the
optimum of the strategy that it belongs to. The defaults were chosen on these vehicles and cycles, so the random
data sheets of `benchmarks/gearbox.py random 50 50` are cases that took no part. One constant takes about ten minutes.
Those of the forecast and the cost to go were chosen with `--preview 1`, on `paper` and `p2`, with the cycles and the
first 14 trips to tune on of `benchmarks/gps_trips.py`. `LATE_EASING` and `reaction_time` act with `--preview 0`, and
are limited by following: `benchmarks/equal_terms.py reaction` shows that. `MOST_START_DELAY` matters only in heavy
vehicles, and was chosen with `bus` and the random data sheets 13 and 41 too.
"""

import argparse
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from unittest.mock import patch

import numpy as np

import phev
from phev.experiments.comparison.compare import STANDARD_CYCLES
from plant_fmu.core.block import starts
from plant_fmu.layouts import driveline, powertrain_of
from plant_fmu.vehicle_file import load_vehicle
from supervisor import cost_to_go, driveability, first_stage, forecast, static_split, tuning
from supervisor.block import supervisor_block
from supervisor.configuration import Configuration
from supervisor.offline.optimum import reference_optimum
from supervisor.ports import UNCONNECTED
from supervisor.strategies import ecms, economy

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from stepping import closed_loop, plant_of

FACTORS = (2 / 3, 1, 1.5)
CONSTANTS = {
    **dict.fromkeys(("charging_weight", "recovered_share", "ramp_weight"), (None, "economy")),
    **dict.fromkeys(("start_margin", "stop_margin", "smoothing", "load"), (None, "economy")),
    **dict.fromkeys(("band_energy", "band_share", "band_gain"), (None, "economy")),
    **dict.fromkeys(("ACCELERATION_FADE", "ACCELERATION_SCATTER"), (forecast, "economy")),
    **dict.fromkeys(("FORECAST_WEIGHT", "MOST_START_DELAY"), (cost_to_go, "economy")),
    **dict.fromkeys(("HUNTING_ERROR", "RESERVE_WEIGHT"), (driveability, "economy")),
    **dict.fromkeys(("UNSURE_EASING", "LATE_EASING", "MOST_SMOOTHING"), (economy, "economy")),
    "DELAY_EASING": (first_stage, "economy"),
    "START_OVERSHOOT": (static_split, "economy"),
    "UNLOADING_EFFICIENCY": (driveline, "economy"),
    **dict.fromkeys(("START_PAYBACK", "USUAL_LOAD"), (tuning, "ecms")),
    **dict.fromkeys(("SHIFT_PAYBACK", "RETURN_SHARE"), (ecms, "ecms")),
    "START_POWER": (tuning, "rule"),
    "BRAKING_LOAD": (driveline, "rule"),
}
"""Each one's module, or None for a field of `tuning.Tuning` or of its search, and its strategy."""


def scaled(name: str, factor: float) -> AbstractContextManager:
    if module := CONSTANTS[name][0]:
        return patch.object(module, name, factor * getattr(module, name))
    if name == "load":
        search = tuning.GEARED.search._replace(load=factor * tuning.GEARED.search.load)
        return patch.object(tuning, "GEARED", tuning.GEARED._replace(search=search))
    layouts = {layout: getattr(tuning, layout) for layout in ("CVT", "GEARED")}
    return patch.multiple(
        tuning, **{key: t._replace(**{name: factor * getattr(t, name)}) for key, t in layouts.items()}
    )


def mean_gap(vehicle_name: str, strategy: str, cycles: list[str | phev.Cycle], preview: int) -> float:
    vehicle, gaps = load_vehicle(vehicle_name), []
    powertrain = powertrain_of(vehicle)
    block = supervisor_block(powertrain, Configuration(strategy=strategy))
    low, high = (starts(block.parameters)[name] for name in ("soc_min", "soc_max"))
    hidden = {f"v_ref_{k}": UNCONNECTED for k in range(preview + 1, Configuration().horizon + 1)}
    for cycle in map(phev.load_cycle, cycles):
        trace = closed_loop(
            block, cycle.time, cycle.speed, car=plant_of(vehicle), disturb=lambda t, seen: seen | hidden
        )
        gaps.append(trace["fuel"][-1] / reference_optimum(powertrain, trace, soc_min=low, soc_max=high).fuel - 1)
    return float(np.mean(gaps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("constants", nargs="*", help=f"any of {', '.join(CONSTANTS)}")
    parser.add_argument("--vehicles", nargs="+", default=["p2", "p1_mild", "p4"])
    parser.add_argument("--cycles", nargs="+", default=list(STANDARD_CYCLES))
    parser.add_argument("--preview", type=int, default=4)
    options = parser.parse_args()
    for name in options.constants or CONSTANTS:
        for factor in FACTORS:
            with scaled(name, factor):
                gaps = {
                    each: mean_gap(each, CONSTANTS[name][1], options.cycles, options.preview)
                    for each in options.vehicles
                }
            print(f"{name} × {factor:.2f}:", ", ".join(f"{each} {gap:.2%}" for each, gap in gaps.items()), flush=True)


if __name__ == "__main__":
    main()
