"""Find the subcommand, run it, and turn what goes wrong into one message and an exit code."""

import atexit
import gc
import os
import pkgutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from phev.cli import commands
from plant_fmu.core.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `phev` and return its exit code."""
    if arguments is None:
        _collect_less()
        _spin_less()
        _trim_less()
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # to look for them reads every package's metadata
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with _terminating_as_interrupt():
            command = typer.main.get_command(_app(arguments[0]))
            with command.make_context("phev", arguments) as context:
                command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    except typer.TyperException as error:
        return _complain(_usage_message(error), BAD_INPUT)
    except InputError as error:
        return _complain(_with_notes(error), BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would complain again as it flushes at exit
        return FAILED
    except (RunError, OSError) as error:
        return _complain(_with_notes(error), FAILED)
    except (KeyboardInterrupt, typer.Abort) as interrupt:
        print(_with_notes(interrupt, "Interrupted."), file=sys.stderr)
        return INTERRUPTED
    return 0


def _app(first_argument: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_phev)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Only the chosen command is imported, so that it starts without the libraries of the others.
    for name in [first_argument] if first_argument in names else names:
        app.command(name)(getattr(import_module(f"{commands.__name__}.{name}"), name))
    return app


def _collect_less() -> None:
    """Imports make many objects that all stay. Searching them for garbage, now and at exit, slows a short run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _spin_less() -> None:
    """Our matrices are small, so OpenBLAS's further threads would only spin. It reads this as NumPy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))


def _trim_less() -> None:
    """glibc hands freed memory back at once, so NumPy's temporaries fault their pages in again and again.

    Once it has freed a block of this size, it keeps twice as much: see M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(16 << 20)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"phev {version('phev')}")
        raise typer.Exit


def _phev(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Energy management for hybrid vehicles: a plant FMU, an NMPC FMU, and a bench that co-simulates them.

    Start with: phev run us06
    """


def _usage_message(error: Exception) -> str:
    context = getattr(error, "ctx", None)
    message = getattr(error, "format_message", error.__str__)()
    stop = "" if message.endswith((".", "?")) else "."
    return f"{message}{stop} See `{context.command_path if context else 'phev'} --help`."


def _with_notes(error: BaseException, default: str = "") -> str:
    return "\n".join([str(error) or default, *getattr(error, "__notes__", ())])


def _complain(message: str, code: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code


@contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """A job that a scheduler or `timeout` ends keeps its partial results, as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
