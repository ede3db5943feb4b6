"""What commands write to the terminal. No text is ever read as Rich markup."""

import ctypes
import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

from phev.cosim.forking import Ticker

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.progress import Progress
    from rich.table import Table

PROGRESS_DELAY = 1.0
"""In s. Work that ends sooner shows no bar."""
REDRAW_INTERVAL = 0.1
"""In s."""

_documents: list[str] = []


def print_json(document: Any) -> None:
    """Make this the one JSON document on standard output. The command must have the `Json` option."""
    _documents.append(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def only_json() -> Iterator[None]:
    """Send all else to standard error, even what an FMU prints from C, and then write the document."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError):
            (ctypes.CDLL("ucrtbase") if os.name == "nt" else ctypes.CDLL(None)).fflush(None)
        os.dup2(original, 1)
        os.close(original)
        while _documents:
            print(_documents.pop(), flush=True)


def say(*things: "RenderableType") -> None:
    """Print text or Rich objects, each on its own lines."""
    console = _console(stderr=False)
    for thing in things:
        if isinstance(thing, str):
            thing = thing.encode(console.encoding, "replace").decode(console.encoding)
        console.print(thing, soft_wrap=isinstance(thing, str))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> "Table":
    """A Rich table, with `text_columns` of text and then numbers. Empty `headers` give no header row."""
    from rich import box
    from rich.table import Table

    result = Table(box=box.SIMPLE_HEAD if any(headers) else None, show_header=any(headers), show_edge=False)
    for i, header in enumerate(headers):
        result.add_column(header, justify="left" if i < text_columns else "right", overflow="fold")
    for row in rows:
        result.add_row(*("-" if cell is None else str(cell) for cell in row))
    return result


def narrow_table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int) -> "Table":
    """With each unit on a line of its own, a wide table fits 80 columns. Only a long name in the first one folds."""
    stacked = ["\n(".join(h.split(" (")) if " (" in h else h.replace(" ", "\n") for h in headers]
    result = table(stacked, rows, text_columns=text_columns)
    result.collapse_padding, result.pad_edge = True, False
    for column in result.columns[1:]:
        column.no_wrap = True
    return result


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. If the work is slow, a terminal's standard error shows a bar.

    It pulses until the first share, as while FMUs are being compiled.
    """
    shown: list[Progress] = []
    shares: list[float] = []
    due = time.monotonic() + PROGRESS_DELAY

    def update(share: float) -> None:
        shares[:] = [share]

    def draw() -> None:
        if not shown and time.monotonic() >= due:
            shown.append(_start_bar(label))
        for bar in shown:
            if shares:
                bar.update(bar.task_ids[0], completed=shares[0], total=1)
            bar.refresh()

    try:
        with Ticker(draw, REDRAW_INTERVAL) if sys.stderr.isatty() else nullcontext():
            yield update
    finally:
        for bar in shown:
            bar.stop()


def _start_bar(label: str) -> "Progress":
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=_console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    bar.add_task(label, total=None)
    bar.start()
    return bar


def _console(*, stderr: bool) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 160)
