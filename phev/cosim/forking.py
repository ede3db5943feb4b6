"""Start a process as a fork of this one, where that is safe. It then has all that we have imported and loaded.

A fork copies one thread, so a lock that another holds would stay locked. Only Linux tells us of every thread.
"""

import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_POLL = 0.001
"""In s."""
_THREAD_EXIT = 0.05
"""In s. The kernel lists a thread for a moment after Python has joined it."""

_tickers: set["Ticker"] = set()


class Ticker:
    """A thread that calls `tick` every `interval` s while it is entered, and that stands aside for a fork."""

    def __init__(self, tick: Callable[[], None], interval: float) -> None:
        self._tick, self._interval, self._stopping = tick, interval, threading.Event()

    def __enter__(self) -> None:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        _tickers.add(self)

    def __exit__(self, *error: object) -> None:
        _tickers.discard(self)
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopping.wait(self._interval):
            self._tick()


@contextmanager
def safe_to_fork() -> Iterator[bool]:
    """Yield whether the block runs in the only thread of this process."""
    if sys.platform != "linux" or threading.active_count() > 1 + len(_tickers):
        yield False
        return
    paused = list(_tickers)
    try:
        for ticker in paused:
            ticker.__exit__()
        deadline = time.monotonic() + _THREAD_EXIT * bool(paused)
        while not _is_alone() and time.monotonic() < deadline:
            time.sleep(_POLL)
        yield _is_alone()
    finally:
        for ticker in paused:
            ticker.__enter__()


def _is_alone() -> bool:
    with suppress(OSError):
        return len(list(Path("/proc/self/task").iterdir())) == 1
    return False


class Fork:
    """Runs `main`, as a `Popen` with three pipes and a new session would run a program.

    It has the `environment` on top of ours, and closes its copies of the `foreign` files.
    """

    def __init__(self, main: Callable[[], None], environment: Mapping[str, str], foreign: Iterable[IO[bytes]]) -> None:
        (reads, stdin), (stdout, writes), (stderr, prints) = os.pipe(), os.pipe(), os.pipe()
        self.stdin: IO[bytes] = os.fdopen(stdin, "wb")
        self.stdout: IO[bytes] = os.fdopen(stdout, "rb")
        self.stderr: IO[bytes] = os.fdopen(stderr, "rb")
        self.returncode: int | None = None
        self._reaping = threading.Lock()
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()  # or the fork could write the same text again
        unwanted: list[IO[bytes]] = [self.stdin, self.stdout, self.stderr, *foreign]
        self.pid = os.fork()
        if not self.pid:
            try:
                for file in unwanted:
                    file.close()
                _detach((reads, writes, prints), environment)
                main()
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)  # the parent's exit handlers and `finally` blocks are not ours to run
        for end in (reads, writes, prints):
            os.close(end)

    def poll(self) -> int | None:
        with self._reaping:
            if self.returncode is None:
                try:
                    pid, status = os.waitpid(self.pid, os.WNOHANG)
                except ChildProcessError:  # SIGCHLD is ignored, so its status is lost
                    pid, status = self.pid, 0
                self.returncode = os.waitstatus_to_exitcode(status) if pid else None
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        begun = time.monotonic()
        while (code := self.poll()) is None:
            if timeout is not None and time.monotonic() - begun > timeout:
                raise subprocess.TimeoutExpired("fork", timeout)
            time.sleep(_POLL)
        return code


def _detach(streams: Iterable[int], environment: Mapping[str, str]) -> None:
    """Take the standard `streams`, and drop what a new interpreter would not have had from its parent."""
    os.setsid()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for number, stream in enumerate(streams):
        if stream != number:
            os.dup2(stream, number)
            os.close(stream)
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(io.FileIO(n, "w", closefd=False), errors="backslashreplace", write_through=True)
        for n in (1, 2)
    )
    os.environ.update(environment)
    tempfile.tempdir = None
