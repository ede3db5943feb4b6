"""Where users wait, beside an earlier version: `python benchmarks/waits.py [--beside FOLDER] [--scale S] [CASE...]`.

FOLDER is a checkout of the other version, as from `git worktree add FOLDER 908a224`. Each version has its own cache,
which starts empty, and the two take turns. A time is the CPU time of a whole process, with its workers and compilers.
`--scale 0.1` shortens the long cases tenfold. It needs Linux or macOS, and a C compiler.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import phev

HERE = Path(__file__).resolve().parent
REPEATS = 7
HORIZONS = (4, 15, 60)

BUILD = "from phev.runs.setup import prepare; prepare('us06', native=True, settings={{'horizon': {}}})"
DECIDE = "import phev; print(min(phev.run('us06', {}).summary['step_time_median_s'] for _ in range({})))"


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    printed: str


class Version:
    """Runs Python with one checkout's packages."""

    def __init__(self, source: Path, folder: Path) -> None:
        self.source, self.folder = source.resolve(), folder
        self.environment = os.environ | {"PYTHONPATH": str(self.source), "PHEV_CACHE": str(folder / "cache")}
        folder.mkdir()

    def python(self, *arguments: object) -> Cost:
        command, begun = [sys.executable, "-P", *map(str, arguments)], time.perf_counter()
        with tempfile.TemporaryFile("w+") as printed:
            process = subprocess.Popen(command, cwd=self.folder, env=self.environment, stdout=printed)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"This failed: {command}")
            printed.seek(0)
            peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - begun, peak, printed.read())

    def phev(self, *arguments: object) -> Cost:
        with tempfile.TemporaryDirectory() as out:
            return self.python("-m", "phev", *arguments, "--out", out)

    def forget(self) -> None:
        """Go on with an empty cache."""
        self.environment["PHEV_CACHE"] = tempfile.mkdtemp(dir=self.folder)


Rows = Iterator[tuple[str, list[float]]]


def long_trip(folder: Path, hours: float) -> Path:
    """The WLTC over and over, on rolling hills."""
    seconds = np.arange(round(3600 * hours) + 1)
    speed = np.resize(phev.load_cycle("wltc_3b").speed[:-1], seconds.shape)
    path, rows = folder / f"{hours:g} h.csv", np.column_stack([seconds, speed, 0.02 * np.sin(seconds / 200)])
    np.savetxt(path, rows, "%.6g", ",", header="time_s,speed_mps,grade", comments="")
    return path


def empty_then_cached(versions: list[Version], label: str, *command: object, repeats: int = REPEATS) -> Rows:
    """With an empty cache, and then the best of several turns with what that left."""
    for version in versions:
        version.forget()
    yield f"{label}, empty cache, s", [version.phev(*command).cpu for version in versions]
    turns = [[version.phev(*command) for version in versions] for _ in range(repeats)]
    costs = [min(each) for each in zip(*turns, strict=True)]
    yield f"{label}, cached, best of {repeats}, s", [cost.cpu for cost in costs]
    yield "Its wall time, s", [cost.wall for cost in costs]
    yield "Its largest process, MB", [cost.megabytes for cost in costs]


def single(versions: list[Version], folder: Path, scale: float) -> Rows:
    yield from empty_then_cached(versions, "`phev run us06`", "run", "us06")


def trip(versions: list[Version], folder: Path, scale: float) -> Rows:
    yield from empty_then_cached(versions, f"A {10 * scale:g}-hour trip", "run", long_trip(folder, 10 * scale))


def cycle(versions: list[Version], folder: Path, scale: float) -> Rows:
    for version in versions:
        version.phev("run", "us06", "--native")
    cycles = ("sc03", "nycc", "hwfet")
    costs = [[version.phev("run", name, "--native").cpu for version in versions] for name in cycles]
    yield "A native run of a new cycle, s", list(np.mean(costs, axis=0))


def sweep(versions: list[Version], folder: Path, scale: float) -> Rows:
    masses, weights = list(range(1500, 2000, 100)), list(range(100, 100 + 10 * round(40 * scale), 10))
    study = folder / "study.toml"
    study.write_text(f'cycles = ["us06"]\n[parameters]\nmass = {masses}\nc_speed = {weights}\n')
    yield from empty_then_cached(versions, f"A sweep of {len(masses) * len(weights)} runs", "sweep", study, repeats=3)


def compare(versions: list[Version], folder: Path, scale: float) -> Rows:
    yield from empty_then_cached(versions, "`phev compare wltc_3b`", "compare", "wltc_3b")


def reference(versions: list[Version], folder: Path, scale: float) -> Rows:
    for hours in (scale, 5 * scale, 10 * scale):
        lines = [
            version.python(version.source / "benchmarks/reference.py", hours).printed.split() for version in versions
        ]
        yield f"The reference optimum for {hours:g} h, s", [float(words[2]) for words in lines]
        yield "Its memory with the run's, MB", [float(words[5]) for words in lines]


def decisions(turns: list[tuple[Version, str]], runs: int = 8) -> list[float]:
    """For each version with its arguments, the median decision in µs, in the best of its runs."""
    rounds = [[float(v.python("-c", DECIDE.format(given, runs)).printed) for v, given in turns] for _ in range(3)]
    return list(1e6 * np.min(rounds, axis=0))


def decision(versions: list[Version], folder: Path, scale: float) -> Rows:
    """Only this version is asked for `p2`."""
    for kind, runs in (("native", 8), ("Python", 1)):
        given = f"native={kind == 'native'}"
        *paper, p2 = decisions([*((v, given) for v in versions), (versions[-1], f"{given}, vehicle='p2'")], runs)
        yield f"A {kind} decision, µs", paper
        yield f"A {kind} decision on `p2`, µs", [p2]
    costs = [versions[-1].phev("run", "us06", "--vehicle", "p2").cpu for _ in range(REPEATS)]
    yield f"`phev run us06 --vehicle p2`, cached, best of {REPEATS}, s", [min(costs)]


def horizon(versions: list[Version], folder: Path, scale: float) -> Rows:
    for samples in (samples for samples in HORIZONS if samples <= max(HORIZONS) * scale):
        for version in versions:
            version.forget()
        build, given = BUILD.format(samples), f"native=True, settings={{'horizon': {samples}}}"
        yield f"Building the native FMUs, horizon {samples}, s", [v.python("-c", build).cpu for v in versions]
        yield "Their decision, µs", decisions([(version, given) for version in versions], 2)


CASES = {case.__name__: case for case in (single, trip, cycle, sweep, compare, reference, decision, horizon)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=", ".join(CASES))
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--scale", type=float, default=1.0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        sources = {"other": arguments.beside, "this": HERE.parent}
        versions = [Version(source, Path(name, key)) for key, source in sources.items() if source]
        for case in arguments.cases:
            for label, values in CASES[case](versions, Path(name), arguments.scale):
                cells = [f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}" for value in values]
                cells = [""] * (len(versions) - len(values)) + cells
                ratio = f"{values[0] / values[-1]:.2f}" if len(values) > 1 else ""
                print(f"| {label} | {' | '.join(cells)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
