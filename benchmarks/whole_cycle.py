"""Time, memory and costs of the whole-cycle solution: `python benchmarks/whole_cycle.py`.

Each row is a fresh process with the FMUs cached, and covers the solve and the replay. Linux or macOS.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from time import process_time

import numpy as np

import phev

TRIPS = (("sawtooth", 1), ("us06", 1), ("hwfet", 1), ("wltc_3b", 1), ("wltc_3b", 2), ("wltc_3b", 4))
PERIOD = 5
COSTS = "{embedded_cost:,.0f} | {switched_cost:,.0f} | {cost:,.0f}"


def measure(name: str, laps: int) -> tuple[dict, float, float]:
    """The summary, the CPU seconds and the peak memory in MB."""
    cycle = phev.load_cycle(name)
    if laps > 1:
        speed = np.append(np.tile(cycle.speed[:-1], laps), 0)
        cycle = phev.Cycle(name=f"{name} × {laps}", time=np.arange(len(speed)), speed=speed)
    summary = phev.optimal(cycle).summary
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return summary, process_time(), peak


def main() -> None:
    print(
        "| Cycle | Intervals | Iterations | CPU (s) | Memory (MB) | Embedded | Switched | On the plant | Fractional |"
    )
    print("|---" * 9 + "|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(measure, *TRIPS[0]).result()
        for summary, seconds, peak in pool.map(measure, *zip(*TRIPS, strict=True)):
            size = "{cycle} | {duration_s:,.0f} | {solver_iterations}".format_map(summary)
            costs = f"{COSTS} | {{fractional_share:.1%}}".format_map(summary)
            print(f"| {size} | {seconds:.1f} | {peak:.0f} | {costs} |", flush=True)

    print(f"\nUS06 with a switching period of {PERIOD} s.\n")
    print("| `projection` | `resolve` | Embedded | Switched | On the plant | Mode switches |\n" + "|---" * 6 + "|")
    for way, resolve in product(("norm", "pwm"), ("true", "false")):
        settings = {"projection": way, "resolve": resolve == "true", "switching_period": PERIOD}
        summary = phev.optimal("us06", settings=settings).summary
        print(f"| `{way}` | `{resolve}` | {COSTS.format_map(summary)} | {summary['mode_switches']} |")


if __name__ == "__main__":
    main()
