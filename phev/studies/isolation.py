"""Run each case in a worker process, so that a crash or a hang costs that one run.

`concurrent.futures` loses every pending task when one process dies, and `multiprocessing` can be used neither inside
a Dask worker nor from a script with no main guard. Hence plain subprocesses.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress

from phev.studies.case import Case, Outcome

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LAST_WORDS = 1000
"""In bytes, of what a process printed before it died."""


class Workers:
    """As many processes as there are threads that call `run` at once. Each is used again while its runs end well."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._closed = False

    def run(self, case: Case, timeout: float | None) -> Outcome:
        with self._lock:
            if self._closed:
                return "The study was stopped."
            worker = self._idle.pop() if self._idle else _Worker()
            self._all.add(worker)
        outcome = worker.run(case, timeout)
        with self._lock:
            # An FMU that failed may have left its process unsound.
            if isinstance(outcome, str) or self._closed or not worker.is_alive():
                self._all.discard(worker)
                worker.close()
            else:
                self._idle.append(worker)
        return outcome

    def close(self) -> None:
        """End all processes now. A call of `run` that is under way returns."""
        with self._lock:
            self._closed = True
            for worker in self._all:
                worker.kill()
            while self._idle:
                self._idle.pop().close()


class _Worker:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts as long as the process)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "phev.studies.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the study, which then ends its workers
        )

    def run(self, case: Case, timeout: float | None) -> Outcome:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        logged, overdue = os.fstat(self._log.fileno()).st_size, threading.Event()

        def give_up() -> None:
            overdue.set()
            self.kill()

        timer = threading.Timer(timeout or threading.TIMEOUT_MAX, give_up)
        timer.start()
        try:
            pickle.dump(case, requests)
            requests.flush()
            outcome: Outcome = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._process.wait()
            return f"It was stopped after timeout_s = {timeout:g}." if overdue.is_set() else self._obituary(logged)
        finally:
            timer.cancel()
            timer.join()
        return outcome

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        """With any compiler that it started."""
        if self._process.returncode is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    self._process.kill()
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._log, self._process:
            pass

    def _obituary(self, logged: int) -> str:
        code = self._process.returncode
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
        self._log.seek(max(logged, self._log.seek(0, os.SEEK_END) - _LAST_WORDS))
        printed = self._log.read().decode(errors="replace").strip()
        return f"Its process crashed with {cause}." + (f" It printed: {printed}" if printed else "")
