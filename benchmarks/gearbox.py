"""The controllers on data-sheet vehicles: `python benchmarks/gearbox.py cycles|random ...`.

`cycles [VEHICLE...]` drives the seven regulatory cycles, slowed to 70% for a vehicle over 5 t, and prints each run's
gap to the optimum and its driveability. `random [COUNT]` does the same on SC03 for seeded random data sheets, and
checks each run against the vehicle's limits and the bound. Those have one machine, or two in each `--layout` given.
`benchmarks/tuning.py` and `free_engine_tuning.py` vary the tuned constants, and `decision.py` times the decision.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import phev
from phev.experiments.comparison.compare import STANDARD_CYCLES
from plant_fmu.layouts import powertrain_of
from plant_fmu.vehicle_file import load_vehicle

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from driveability import broken_limits, shortest_times
from random_sheets import LAYOUTS, write_random_sheet

HEAVY = 5000.0
SLOWED = 0.7
HEADING = (
    "| vehicle | strategy | cycle | gap, % | optimum over bound, % | RMS error, m/s | final SOC "
    "| starts, shifts a minute | shortest run, stop, gear, s | fallbacks | faults |\n" + "|---" * 11 + "|"
)


def cycle_for(vehicle: str | Path, name: str) -> phev.Cycle:
    cycle = phev.load_cycle(name)
    if load_vehicle(vehicle).body.mass <= HEAVY:
        return cycle
    return phev.Cycle(name=name, time=cycle.time, speed=SLOWED * cycle.speed)


def measure(vehicle: str | Path, cycles: list[str], strategies: list[str], settings: dict) -> list[dict]:
    """The runs' summaries, each with its `faults`. It prints a row for each."""
    summaries, powertrain = [], powertrain_of(load_vehicle(vehicle))
    trips = [cycle_for(vehicle, name) for name in cycles]
    for result in phev.compare(trips, strategies=strategies, vehicle=vehicle, settings=settings):
        summary, trace = result.summary, result.trace
        faults = broken_limits(powertrain, trace) + ["below the bound"] * (summary["gap_to_bound"] < 0)
        minutes, spread = trace["time"][-1] / 60, summary["optimum_fuel_kg"] / summary["bound_fuel_kg"] - 1
        cells = (
            *(summary[key] for key in ("vehicle", "strategy", "cycle")),
            f"{100 * summary['gap_to_optimum']:.2f}",
            f"{100 * spread:.2f}",
            f"{summary['speed_error_rms_mps']:.2f}",
            f"{summary['soc_end']:.3f}",
            f"{summary['engine_starts'] / minutes:.1f}, {(summary['gear_shifts'] or 0) / minutes:.1f}",
            ", ".join(f"{seconds:g}" for seconds in shortest_times(trace)),
            summary["solver_fallbacks"],
            ", ".join(faults),
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        summaries.append(summary | {"faults": faults, "spread": spread})
    return summaries


def print_totals(label: str, summaries: list[dict]) -> None:
    gaps = 100 * np.array([summary["gap_to_optimum"] for summary in summaries])
    print(
        f"{label}: gap {gaps.mean():.2f}% on average and {gaps.max():.2f}% at worst, "
        f"optimum at most {max(summary['spread'] for summary in summaries):.2%} over its bound, "
        f"{sum(summary['solver_fallbacks'] for summary in summaries)} fallbacks, "
        f"{sum(bool(summary['faults']) for summary in summaries)} of {len(summaries)} runs with a fault",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cycles", "random"])
    parser.add_argument("which", nargs="*", help="vehicles, or the number of data sheets and then the first seed")
    parser.add_argument("--strategy", action="append")
    parser.add_argument("--layout", action="append", choices=LAYOUTS, help="of the random data sheets")
    parser.add_argument("--all-cycles", action="store_true", help="drive the random data sheets over all seven")
    parser.add_argument("--window", type=float, help="the prediction horizon in s, which the preview fills")
    options = parser.parse_args()
    strategies, settings = options.strategy or ["economy"], {"window": options.window} if options.window else {}
    print(HEADING)
    if options.what == "cycles":
        groups = {
            vehicle: measure(vehicle, list(STANDARD_CYCLES), strategies, settings)
            for vehicle in options.which or ["p2", "p1_mild", "p4", "bus", "series", "power_split"]
        }
    else:
        count, first = map(int, [*options.which, *(50, 0)[len(options.which) :]])
        cycles = list(STANDARD_CYCLES) if options.all_cycles else ["sc03"]
        with TemporaryDirectory() as folder:
            groups = {
                layout or "one machine": [
                    summary
                    for seed in range(first, first + count)
                    for summary in measure(write_random_sheet(seed, Path(folder), layout), cycles, strategies, settings)
                ]
                for layout in options.layout or [None]
            }
    for name, summaries in groups.items():
        for strategy in strategies:
            print_totals(f"{name}, {strategy}", [summary for summary in summaries if summary["strategy"] == strategy])


if __name__ == "__main__":
    main()
