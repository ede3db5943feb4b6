"""Run each job in a worker process, so that a crash or a hang costs that one run."""

import math
import os
import threading
import time
from collections.abc import Generator
from typing import Any, Protocol

from phev.cosim.child import Child, Died, GivenUp, Progress
from phev.cosim.forking import safe_to_fork
from plant_fmu.core.errors import InputError, RunError

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Job(Protocol):
    """One case of an experiment, complete enough to be sent to another process or machine."""

    @property
    def duration(self) -> float:
        """Of its trip, as a measure of the work."""

    def run(self, progress: Progress) -> Any:
        """Its result. `progress` gets the share that is done."""


Finished = Generator[tuple[Any, Any], None, None]
"""Jobs, in the order in which they end, each with its result or else its `InputError` or `RunError`."""


class Workers:
    """As many processes as there are threads that call `run` at once. Each is used again while its runs end well."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: set[Child] = set()
        self._idle: list[Child] = []
        self._closed = False

    def fork(self, count: int) -> None:
        """Start so many processes now, if they can be forks of this one. That saves each of them its imports."""
        with safe_to_fork() as safe:
            self._idle += [self._start(forked=True) for _ in range(count * safe)]

    def run(self, job: Job, timeout: float | None) -> Any:
        """Run `job` in a worker process for at most `timeout` s, and return its result or its error."""
        with self._lock:
            if self._closed:
                return RunError("The runs were stopped.")
            worker = self._idle.pop() if self._idle else self._start(forked=False)
        outcome = _outcome(worker, job, timeout)
        with self._lock:
            # An FMU that failed may have left its process in an invalid state.
            if not (isinstance(outcome, Exception) or self._closed):
                self._idle.append(worker)
                return outcome
            self._all.discard(worker)
        worker.close()
        return outcome

    def close(self) -> None:
        """End all processes now. A call of `run` that is under way returns."""
        with self._lock:
            self._closed = True
            while self._all:
                self._all.pop().close()

    def _start(self, *, forked: bool) -> Child:
        one_thread = {name: os.environ.get(name, "1") for name in _THREAD_COUNTS}
        self._all.add(worker := Child(hosts=False, environment=one_thread, forked=forked))
        return worker


def _outcome(worker: Child, job: Job, timeout: float | None) -> Any:
    deadline = time.monotonic() + (timeout or math.inf)
    try:
        return worker.call(job.run, give_up=lambda: time.monotonic() > deadline)
    except (InputError, RunError) as error:
        return error
    except KeyboardInterrupt as stop:  # a signal that reached the worker alone
        return RunError(str(stop) or "It was interrupted.")
    except GivenUp:
        return RunError(f"It was stopped after timeout_s = {timeout:g}.")
    except Died as death:
        return RunError(f"Its process crashed with {death.cause}.{death.last_words}")
