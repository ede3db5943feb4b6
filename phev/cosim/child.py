"""A Python process that calls the functions which it is sent. However it ends, it leaves no process or file behind.

`concurrent.futures` loses every pending task when one process dies, and `multiprocessing` can be used neither inside
a Dask worker nor from a script with no main guard. Hence a plain subprocess, or a plain fork.
"""

import atexit
import codecs
import importlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

from phev.cosim import black_box
from phev.cosim.forking import Fork
from plant_fmu.core.errors import InputError, RunError

GRACE = 3.0
"""In s. A process that is asked to end is killed after this."""
_POLL = 0.05
"""In s."""
_PRINTED_TAIL = 1000
"""In characters, of what a process printed before it died."""
# The path is passed as arguments, since PYTHONPATH would also reach another Python that an FMU starts.
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from phev.cosim.child import serve; serve(sys.argv[1])"

T = TypeVar("T")
Progress = Callable[[float], None]
Task = Callable[[Progress], T]
"""A function that can be pickled. Its argument is to be called with the share that is done."""


class Died(Exception):
    """The process ended in a call. `code` is its exit code, or minus the signal's number."""

    def __init__(self, code: int, printed: str) -> None:
        self.code, self.last_words = code, f" It printed: {printed}" if printed else ""
        self.cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"


class GivenUp(Exception):
    """The caller would wait no longer, and the process was killed."""


class Abandoned(BaseException):
    """Ends a child's task with the error that is its argument, past any handler that would try again."""


class Child:
    """The parent's end. The process has a temporary `folder` and a process group of its own.

    One that `hosts` other people's FMUs keeps a black box, and what it prints is passed on to standard error.
    One that is `forked` starts at once, but needs `safe_to_fork`. No thread is started before the first call.
    """

    def __init__(self, *, hosts: bool, environment: Mapping[str, str] | None = None, forked: bool = False) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="phev-")).absolute()
        self.box = black_box.open_box(self.folder) if hosts else None
        self._own_environment = {**(environment or {}), "TMPDIR": str(self.folder)}
        self._replies: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._printed, self._busy, self._closing = "", False, threading.Lock()
        self._process = self._fork() if forked else self._spawn()
        _children.add(self)
        self._echo: threading.Thread | None = None

    def call(self, task: Task[T], progress: Progress | None = None, give_up: Callable[[], bool] = bool) -> T:
        """What `task` returns or raises in the process. `give_up` is asked again and again whether to kill that."""
        request, self._busy, self._printed = pickle.dumps(task), True, ""
        with self._closing:
            self._listen()
        with suppress(OSError, ValueError):  # it has ended, as the replies will show
            _send(self._process.stdin, request)
        while not give_up():
            try:
                kind, content = self._replies.get(timeout=_POLL)
            except Empty:
                if self._process.poll() is None:
                    continue
                kind = "end"  # a process that it started may hold the pipe open
            if kind == "progress":
                if progress:
                    progress(content)
                continue
            if kind == "end":
                self._end(GRACE)
                raise Died(self._process.wait(), self._printed.strip())
            self._busy = False
            if kind == "result":
                return pickle.loads(content)
            error, where = pickle.loads(content)
            raise error from Exception(f"In the child process:\n{where}")
        self._end(self._patience)
        raise GivenUp

    def catch_up(self) -> None:
        """Give a process that has been idle our present folder, module path and environment."""
        self.call(partial(_adopt, Path.cwd(), _search_path(), {**os.environ, **self._own_environment}))

    def close(self) -> None:
        """End the process and all that it started, and remove its folder. A call that is under way raises `Died`."""
        self._end(self._patience)
        self.box = None  # Windows cannot remove a file that is mapped
        shutil.rmtree(self.folder, ignore_errors=True)
        _children.discard(self)

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _PROGRAM, str(self.folder), *_search_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, **self._own_environment},
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its children
        )

    def _fork(self) -> Fork:
        """A copy of another child's input would keep that child from ever seeing its end."""
        others = [child._process for child in _children]
        pipes = [pipe for other in others for pipe in (other.stdin, other.stdout, other.stderr) if pipe]
        return Fork(partial(serve, str(self.folder)), self._own_environment, pipes)

    def _listen(self) -> threading.Thread:
        """Start to read the process's replies and its output, if that has not begun. Returns the second's thread."""
        if self._echo is None:
            self._echo = threading.Thread(target=self._read_output, daemon=True)
            self._echo.start()
            threading.Thread(target=self._read_replies, daemon=True).start()
        return self._echo

    @property
    def _patience(self) -> float:
        return 0 if self._busy and self.box else GRACE

    def _end(self, patience: float) -> None:
        with self._closing:
            assert self._process.stdin
            if self._process.stdin.closed:
                return
            echo = self._listen()
            if not patience:
                _kill_group(self._process.pid)
            with suppress(OSError):
                self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
            _kill_group(self._process.pid)
            self._process.wait()
            echo.join(1)

    def _read_replies(self) -> None:
        assert self._process.stdout
        with suppress(Exception), self._process.stdout as replies:
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(("end", None))

    def _read_output(self) -> None:
        assert self._process.stderr
        decoder, passes_on = codecs.getincrementaldecoder("utf-8")("replace"), self.box is not None
        with self._process.stderr as output:
            for text in map(decoder.decode, iter(partial(os.read, output.fileno(), 2**16), b"")):
                self._printed = (self._printed + text)[-_PRINTED_TAIL:]
                if passes_on:
                    with suppress(OSError, ValueError):
                        print(text, end="", file=sys.stderr, flush=True)


_children: set[Child] = set()


@atexit.register
def _close_all() -> None:
    for child in list(_children):
        child.close()


def is_ours(child: Child) -> bool:
    """Whether `child` is open, and was started by this process and not by one that it was forked from."""
    return child in _children


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_children.clear)


def _search_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100 (an entry may be empty)


def _send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe
    pickle.dump(message, pipe)
    pipe.flush()


def _kill_group(leader: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


# The child's end


def serve(folder: str) -> None:
    """Take tasks on standard input, and reply on standard output."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # An FMU may read or print, and must not do so in the middle of a message.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if Path(folder, "black_box").exists():
        black_box.current = black_box.open_box(Path(folder))
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
    tasks: SimpleQueue[bytes | None] = SimpleQueue()
    busy, dismissed = threading.Event(), threading.Event()

    @atexit.register
    def tidy() -> None:
        if dismissed.is_set():
            shutil.rmtree(folder, ignore_errors=True)

    def listen() -> None:
        """The end of the input ends the process, even in a task, so a parent that is killed leaves nothing behind."""
        with suppress(EOFError, pickle.UnpicklingError):
            while request := pickle.load(requests):
                busy.set()
                tasks.put(request)
        _close_all()
        if black_box.current and not busy.is_set():
            # An orderly exit lets an FMU write its files and hand back its licence.
            dismissed.set()
            tasks.put(None)
            time.sleep(GRACE)
        shutil.rmtree(folder, ignore_errors=True)
        _kill_group(os.getpid())
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(KeyboardInterrupt):
        while request := tasks.get():
            reply = _outcome(request, lambda share: _send(replies, ("progress", share)))
            busy.clear()
            _send(replies, reply)


def _outcome(request: bytes, progress: Progress) -> tuple[str, bytes]:
    try:
        return "result", pickle.dumps(pickle.loads(request)(progress))
    except (Exception, KeyboardInterrupt, Abandoned) as raised:
        error = raised.args[0] if isinstance(raised, Abandoned) else raised
        if not isinstance(error, InputError | RunError | KeyboardInterrupt):
            error = RunError(f"{type(error).__name__}: {error}")
        return "error", pickle.dumps((error, traceback.format_exc()))


def _adopt(folder: Path, search_path: list[str], environment: dict[str, str], progress: Progress) -> None:
    os.chdir(folder)
    sys.path[:] = search_path
    importlib.invalidate_caches()
    os.environ.clear()
    os.environ.update(environment)
