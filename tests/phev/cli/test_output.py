import io
import sys
import time

import pytest

from phev.cli import output


@pytest.mark.parametrize(("terminal", "delay", "shown"), [(True, 0, True), (True, 1e3, False), (False, 0, False)])
def test_only_slow_work_on_a_terminal_shows_a_bar(monkeypatch, terminal, delay, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(output, "PROGRESS_DELAY", delay)
    with output.progress_bar("[bold]trip") as progress:
        progress(0.4)
        deadline = time.monotonic() + (60 if shown else 3 * output.REDRAW_INTERVAL)
        while "40%" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert ("[bold]trip" in stream.getvalue() and "40%" in stream.getvalue()) == shown
    assert bool(stream.getvalue()) == shown
