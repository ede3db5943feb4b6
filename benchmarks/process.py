"""Time and peak memory of the whole `phev run` process, report included: `python benchmarks/process.py [options]`.

The options go to `phev run`. It needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import phev

REPEATS = 3


def long_trip(folder: Path, hours: int) -> Path:
    """The WLTC over and over, on rolling hills."""
    seconds = np.arange(3600 * hours + 1)
    speed = np.resize(phev.load_cycle("wltc_3b").speed[:-1], seconds.shape)
    path, rows = folder / f"{hours} h.csv", np.column_stack([seconds, speed, 0.02 * np.sin(seconds / 200)])
    np.savetxt(path, rows, "%.6g", ",", header="time_s,speed_mps,grade", comments="")
    return path


def measure(cycle: Path, folder: Path) -> tuple[float, float, float]:
    """Wall time and CPU time in s, and peak memory in MB."""
    command = [sys.executable, "-m", "phev", "run", str(cycle), "--out", str(folder), *sys.argv[1:]]
    environment = os.environ | {"PHEV_CACHE": str(folder / "cache")}
    begun = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The run of {cycle} failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - begun, usage.ru_utime + usage.ru_stime, peak / 1e6


def show(label: str, figures: tuple[float, float, float], folder: Path) -> None:
    wall, cpu, peak = figures
    report = (folder / "report.html").stat().st_size / 1e6
    print(f"{label:<18} {wall:6.1f} s  {cpu:6.1f} s CPU  {peak:5.0f} MB  report {report:.1f} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        show("us06, empty cache", measure(Path("us06"), folder), folder)
        for cycle in (Path("us06"), long_trip(folder, 1), long_trip(folder, 10)):
            show(f"{cycle.stem}, cached", min(measure(cycle, folder) for _ in range(REPEATS)), folder)


if __name__ == "__main__":
    main()
