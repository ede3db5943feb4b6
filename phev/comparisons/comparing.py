"""Run each controller on each cycle, and score every run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from phev.comparisons.entries import Contender, numbered, prepare_all
from phev.comparisons.scoring import Scored, score
from phev.comparisons.tables import write_table
from phev.cycles.cycle import Cycle
from phev.runs.folder import check_folder, publishing
from phev.runs.result import PARTIAL_TRACE, Result, write_json
from phev.runs.running import execute
from phev.runs.setup import Setup, Source
from plant_fmu.errors import RunError
from supervisor.design import StrategyName

STANDARD_CYCLES = ("hwfet", "us06", "udds", "sc03", "nycc", "la92", "wltc_3b")
FILES = ("table.csv", "summaries.json", "report.html")
PARTIAL_SUMMARIES = "summaries.partial.json"


def compare(
    cycles: Source | Cycle | Iterable[Source | Cycle] = STANDARD_CYCLES,
    *,
    strategies: str | Iterable[str] | None = None,
    supervisors: Source | Iterable[Source] = (),
    vehicle: Source = "paper",
    native: bool = False,
    settings: Mapping[str, float | bool | str] | None = None,
    out: Source | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Result]:
    """Drive each cycle with each controller, and hold every run against the least fuel for its own speed trace.

    Args:
        cycles: Built-in cycles' names, trip files or `Cycle`s. The default is the seven regulatory cycles.
        strategies: Any of `economy`, `paper`, `rule` and `ecms`. The default is all four.
        supervisors: Your own controller FMUs, to run as well.
        vehicle: A built-in vehicle's name, or a vehicle file.
        native: Use compiled FMUs, which needs a C compiler.
        settings: What `--set` takes. Each goes to every controller that has it.
        out: A folder for table.csv, summaries.json and report.html. Without it, nothing is written.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The runs, cycle by cycle. Each summary also has `gap_to_optimum` and `gap_to_bound` (fractions),
        `optimum_fuel_kg`, `bound_fuel_kg` and `charge_sustaining`.

    Raises:
        InputError: A file or setting cannot be used. Nothing has been run.
        RunError: An FMU failed. Its trace so far is in `out`, with the summaries of the runs before it.
    """
    folder = None if out is None else check_folder(out, (*FILES, PARTIAL_TRACE, PARTIAL_SUMMARIES))
    contenders = [
        *(Contender(strategy=name) for name in _each(get_args(StrategyName) if strategies is None else strategies)),
        *(Contender(fmu=fmu) for fmu in _each(supervisors)),
    ]
    setups = prepare_all(_each(cycles), contenders, vehicle, native, settings or {})
    runs: list[Scored] = []
    try:
        _run_all(setups, runs, folder, progress or (lambda share: None))
    except (RunError, KeyboardInterrupt) as stop:
        if folder is not None and runs:
            with publishing(folder) as draft:
                _write_summaries(draft / PARTIAL_SUMMARIES, runs)
            stop.add_note(f"The summaries of the finished runs are in {folder / PARTIAL_SUMMARIES}.")
        raise
    if folder is not None:
        _save(folder, runs)
    return [run.result for run in runs]


def _each(things: Any) -> list[Any]:
    """One thing or several, without repeats."""
    several = isinstance(things, Iterable) and not isinstance(things, str | PathLike)
    return list(dict.fromkeys(things if several else [things]))


def _run_all(
    setups: Sequence[Sequence[Setup]], runs: list[Scored], folder: Path | None, progress: Callable[[float], None]
) -> None:
    total, done = sum(setup.cycle.duration for row in setups for setup in row), 0.0
    for name, row in zip(numbered([row[0].cycle.name for row in setups]), setups, strict=True):
        for setup in row:
            length = setup.cycle.duration

            def stepping(share: float, done: float = done, length: float = length) -> None:
                progress((done + share * length / 2) / total)  # the optimum takes the other half

            try:
                result = execute(setup, partial_to=folder, progress=stepping)
            except RunError as error:
                error.add_note(f"That was {setup.strategy} on {name}.")
                raise
            runs.append(score(replace(result, summary=result.summary | {"cycle": name})))
            done += length
            progress(done / total)


def _save(folder: Path, runs: Sequence[Scored]) -> None:
    from phev.comparisons.report import comparison_page

    page = comparison_page(runs)
    with publishing(folder) as draft:
        write_table(draft / "table.csv", [run.result.summary for run in runs])
        _write_summaries(draft / "summaries.json", runs)
        (draft / "report.html").write_text(page, "utf-8", errors="replace")
    for name in (PARTIAL_TRACE, PARTIAL_SUMMARIES):
        (folder / name).unlink(missing_ok=True)


def _write_summaries(path: Path, runs: Sequence[Scored]) -> None:
    write_json(path, [run.result.summary for run in runs])
