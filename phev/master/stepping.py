"""The master's loop."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phev.master.fmu import STEP_TOLERANCE, Fmu, is_multiple
from phev.master.rig import Rig
from phev.master.stages import Signals, Stage
from plant_fmu.errors import InputError, RunError

MAX_STEPS = 5_000_000
PROGRESS_INTERVAL = 200
"""In steps."""

Trace = dict[str, NDArray[np.float64]]
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Recording:
    """Row k of the trace holds every output at time k, so a command in it acted over the step that ended then."""

    trace: Trace
    step_times: NDArray[np.float64]
    """The wall-clock duration of each `doStep` of the timed component, in s."""
    warnings: tuple[str, ...]


class Failed(RunError):
    """A component failed in mid-run. `recording` ends at the last sound step."""

    recording: Recording


class Interrupted(KeyboardInterrupt):
    """The user stopped the run. `recording` ends at the last whole step."""

    recording: Recording


def communication_points(rig: Rig, duration: float) -> NDArray[np.float64]:
    """n · step up to the end. The last step is shortened, or passes the end if an FMU cannot shorten it."""
    if duration / rig.step > MAX_STEPS:
        raise InputError(
            f"{duration:g} s at a step of {rig.step:g} s is more than the limit of {MAX_STEPS:,} steps. "
            f"Set a step of at least {duration / MAX_STEPS:.2g} s."
        )
    fmus = [component.model for component in rig.components if isinstance(component.model, Fmu)]
    for fmu in fmus:
        fmu.check_step(rig.step)
    steps = max(1, math.ceil(duration / rig.step - STEP_TOLERANCE))
    times = np.arange(steps + 1, dtype=np.float64) * rig.step
    if not is_multiple(duration, rig.step) and all(fmu.variable_step for fmu in fmus):
        times[-1] = duration
    return times


def simulate(rig: Rig, duration: float, *, timed: str | None = None, progress: Progress | None = None) -> Recording:
    """Step a rig from time 0. `timed` names the component whose steps are timed; `progress` gets the share done."""
    times = communication_points(rig, duration)
    loop = _Loop(rig, times, timed)
    with _deferred_interrupts() as interrupts, ExitStack() as cleanup:
        try:
            loop.start(cleanup)
            loop.run(interrupts, progress)
        except (Failed, Interrupted) as stop:
            stop.recording = loop.recording()
            raise
    return loop.recording()


class _Loop:
    def __init__(self, rig: Rig, times: NDArray[np.float64], timed: str | None) -> None:
        self.rig, self.times = rig, times
        self.signals = Signals(rig)
        self.step_times: list[float] = []
        self.stages = [
            Stage(c, rig, self.signals, self.step_times if c.name == timed else None) for c in rig.components
        ]
        self.rows = np.empty((len(times), len(self.signals.array)))
        self.filled = 0

    def start(self, cleanup: ExitStack) -> None:
        started: list[str] = []
        for stage in reversed(self.stages):
            if status := stage.start(started, self.times[-1] + self.rig.step, cleanup):
                raise self._failure(stage, status)
            self._check_finite("at", 0.0)
            started.append(stage.component.name)
        self.rows[0] = self.signals.array
        self.filled = 1

    def run(self, interrupts: list[int], progress: Progress | None) -> None:
        signals, rows, times = self.signals, self.rows, self.times.data
        values, clock, last = signals.array, signals.time, len(times) - 1
        advances = [(stage.advance, stage) for stage in self.stages]
        weigh, zeros = values.dot, np.zeros_like(values)
        with np.errstate(invalid="ignore"):
            for n in range(1, last + 1):
                clock.value = times[n - 1]
                if n == last and not is_multiple(times[n], self.rig.step):
                    signals.step.value = times[n] - times[n - 1]
                for advance, stage in advances:
                    if status := advance():
                        raise self._failure(stage, status)
                if weigh(zeros):  # 0 · x is NaN exactly where x is not finite
                    self._check_finite("at", times[n])
                rows[n] = values
                self.filled = n + 1
                if interrupts:
                    raise Interrupted(f"Interrupted at t = {times[n]:g} s.")
                if progress and (n % PROGRESS_INTERVAL == 0 or n == last):
                    progress(n / last)

    def recording(self) -> Recording:
        trace = {"time": self.times[: self.filled]}
        for name, (component, port, gain, offset) in self.rig.columns.items():
            values = self.rows[: self.filled, self.signals.index[component, port]]
            trace[name] = values if (gain, offset) == (1, 0) else values * gain + offset
        trace |= {name: trace[first] * trace[second] for name, (first, second) in self.rig.products.items()}
        warnings = tuple(f"{stage.label}: {text}" for stage in self.stages for text in stage.log.problems)
        return Recording(trace, np.array(self.step_times[: max(0, self.filled - 1)]), warnings)

    def _check_finite(self, when: str, time: float) -> None:
        for stage in self.stages:
            name = stage.component.name
            for port in self.signals.ports[name]:
                if not math.isfinite(value := self.signals.array[self.signals.index[name, port]]):
                    raise Failed(f"{stage.label} gave {port} = {value} {when} t = {time:g} s. {stage.log}")

    def _failure(self, stage: Stage, status: int) -> Failed:
        assert stage.instance, "only FMUs return a status"
        message = stage.instance.failed(status, self.signals.time.value)
        self._check_finite("in the step from", self.signals.time.value)  # a NaN from an earlier stage is the real cause
        return Failed(message)


@contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Note Ctrl-C for the end of the step: inside a Python FMU or CVode it would be lost, or pass for a failure."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one ends a step that hangs

    in_main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM) if in_main and signal.getsignal(n) is signal.default_int_handler
    ]
    for number in numbers:
        signal.signal(number, note)
    try:
        yield received
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
