"""Workers that are forks of a program with one thread. The test process has several, so each test runs a program."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")

CASES = """
import json, os, sys, tempfile, threading, time
from phev.cosim.forking import Ticker
from phev.experiments.runner import run_jobs

class Case:
    duration = 1

    def __init__(self, code):
        self.code = code

    def run(self, progress):
        print("noise")
        return eval(self.code)

def outcomes(*codes, processes=2, timeout=None):
    finished = run_jobs(list(map(Case, codes)), lambda share: None, isolated=True, processes=processes, timeout=timeout)
    return {case.code: str(outcome) for case, outcome in finished}
"""
INHERITED = "hasattr(sys, 'mark')"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "cases.py").write_text(CASES)
    (tmp_path / "temporary").mkdir()

    def started(code):
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": str(tmp_path / "temporary")}
        command = [sys.executable, "-W", "error", "-c", f"from cases import *\nsys.mark = 1\n{code}"]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    return started


def printed(program):
    output, _ = program.communicate(timeout=120)
    assert program.returncode == 0
    return output


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(
    ("before", "forked"),
    [
        ("", True),
        ("threading.Thread(target=time.sleep, args=[600], daemon=True).start()", False),
        ("import _thread; _thread.start_new_thread(time.sleep, (600,))", False),
    ],
)
def test_only_a_process_with_one_thread_is_forked(start, before, forked):
    assert printed(start(f"{before}\nprint(*outcomes({INHERITED!r}).values())")) == f"{forked}\n"


def test_a_progress_bars_thread_stands_aside_and_goes_on(start):
    code = f"""
ticked = threading.Event()
with Ticker(ticked.set, 0.001):
    print(*outcomes({INHERITED!r}).values())
    ticked.clear()
    print(ticked.wait(60))
"""
    assert printed(start(code)) == "True\nTrue\n"


def test_a_crash_or_a_hang_of_a_fork_costs_one_run(start):
    codes = "os.abort()", "time.sleep(600)", "os.kill(os.getpid(), 15)"
    found = json.loads(printed(start(f"print(json.dumps(outcomes(*{codes}, processes=3, timeout=2)))")))
    assert [found[code] for code in codes] == [
        "Its process crashed with signal 6 (Aborted). It printed: noise",
        "It was stopped after timeout_s = 2.",
        "Its process crashed with signal 15 (Terminated). It printed: noise",
    ]
    assert printed(start("print(outcomes('os._exit(3)', '1 + 1', processes=1)['1 + 1'])")) == "2\n"


def test_a_fork_repeats_none_of_its_parents_output_or_exit_and_leaves_no_file(start, tmp_path):
    code = """
import atexit, pathlib
atexit.register(lambda: os.write(log, b"exit "))
log, mine = os.open("log", os.O_CREAT | os.O_APPEND | os.O_WRONLY), tempfile.TemporaryDirectory()
print("buffered", end=" ")
outcomes("tempfile.mkdtemp()", "tempfile.mkstemp()")
print(os.listdir(tempfile.gettempdir()) == [pathlib.Path(mine.name).name])
mine.cleanup()
"""
    assert printed(start(code)) == "buffered True\n"
    assert (tmp_path / "log").read_text() == "exit "


def test_all_forks_end_with_a_parent_that_is_killed(start, tmp_path):
    code = "open(f'{os.getpid()}.pid', 'w').close(), time.sleep(600)"
    program, deadline = start(f"outcomes(*[{code!r}] * 3, processes=3)"), time.monotonic() + 60
    while len(pids := [int(file.stem) for file in tmp_path.glob("*.pid")]) < 3 and time.monotonic() < deadline:
        time.sleep(0.02)
    assert len(pids) == 3 and all(map(is_alive, pids))
    program.send_signal(signal.SIGKILL)
    program.communicate()
    while any(map(is_alive, pids)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not any(map(is_alive, pids))
    assert not list((tmp_path / "temporary").iterdir())
