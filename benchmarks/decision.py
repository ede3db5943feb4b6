"""The supervisor's whole decision against warm-started IPOPT: `python benchmarks/decision.py [CYCLE...]`.

A closed-loop run records the supervisor's inputs. Each contestant's FMU is then fed those, so that all solve the same
windows, each warm-started from its own last solution. The force observer is off, since it would make them differ.
What is timed is the FMU's `doStep`: sensing, solving, projecting and solving again. A window's time is its median over
the repeats, which take turns. `economy` decides on the inputs of its own closed loop.
"""

import ctypes
import sys
from contextlib import closing
from time import perf_counter

import numpy as np

import phev
from phev.master.session import new_instance
from phev.runs.setup import prepare

CYCLES = ("us06", "udds", "hwfet")
REPEATS = 3
NEGLIGIBLE_COST = 1e-3
"""A speed error of 5 mm/s over the window costs this much. Without it, a share of a cost near zero means nothing."""
CONTESTANTS = {
    "paper, IPOPT, Python FMU": ("paper", "ipopt", False),
    "paper, SQP, Python FMU": ("paper", "sqp", False),
    "paper, SQP, native FMU": ("paper", "sqp", True),
    "economy, SQP, Python FMU": ("economy", "sqp", False),
    "economy, SQP, native FMU": ("economy", "sqp", True),
}


def replay(cycle: str, trace: dict, strategy: str, solver: str, native: bool) -> np.ndarray:
    """A row (time, cost, status) for each window."""
    setup = prepare(cycle, strategy=strategy, native=native, settings={"solver": solver, "observer_time": 0})
    component = setup.rig.component("supervisor")
    names, clock, rows = list(component.model.inputs), ctypes.c_double(), []
    with closing(new_instance(component.model, "supervisor")) as instance:
        instance.initialise(component.parameters, {}, None)
        (writer,), readers = instance.writers(names), instance.readers(["cost", "status"])
        do_step = instance.stepper(clock, ctypes.c_double(1))
        for clock.value, *writer.buffer[:] in zip(trace["time"][:-1], *(trace[name] for name in names), strict=False):
            writer.transfer()
            begun = perf_counter()
            do_step()
            seconds = perf_counter() - begun
            for reader in readers:
                reader.transfer()
            rows.append([seconds, *(reader.buffer[0] for reader in readers)])
    return np.array(rows)


def main(cycles: list[str]) -> None:
    traces = {
        (strategy, cycle): phev.run(cycle, strategy=strategy, settings={"observer_time": 0}).trace
        for strategy in ("paper", "economy")
        for cycle in cycles
    }
    repeats = {label: [] for label in CONTESTANTS}
    for _ in range(REPEATS):
        for label, choice in CONTESTANTS.items():
            repeats[label].append(np.vstack([replay(cycle, traces[choice[0], cycle], *choice) for cycle in cycles]))
    results = {label: np.median(runs, axis=0).T for label, runs in repeats.items()}
    reference_time, reference_cost, _ = next(iter(results.values()))
    slack = 0.01 * np.abs(reference_cost) + NEGLIGIBLE_COST

    print(f"{len(reference_cost)} windows of {', '.join(cycles)}. Times in µs.\n")
    print(
        "| decision | median | 99th percentile | worst | times faster | at most 1% dearer | over 1% cheaper | failed |"
    )
    print("|---" * 8 + "|")
    for label, (seconds, cost, status) in results.items():
        times = " | ".join(f"{1e6 * value:,.1f}" for value in np.percentile(seconds, [50, 99, 100]))
        against = " | | "
        if label.startswith("paper"):
            faster, excess = np.median(reference_time) / np.median(seconds), cost - reference_cost
            against = f"{faster:.0f} | {np.mean(excess <= slack):.2%} | {np.mean(excess < -slack):.2%}"
        print(f"| {label} | {times} | {against} | {np.sum(status >= 2)} |")


if __name__ == "__main__":
    main(sys.argv[1:] or list(CYCLES))
