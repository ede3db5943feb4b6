"""Run one co-simulation."""

from collections.abc import Callable, Mapping
from pathlib import Path

from phev.cycles.cycle import Cycle
from phev.master.fmu import Fmu
from phev.master.stepping import Failed, Interrupted, Progress, Trace, simulate
from phev.runs.folder import check_folder, publishing
from phev.runs.result import FILES, PARTIAL_TRACE, Result, write_trace
from phev.runs.setup import Setup, Source, prepare
from phev.runs.summary import summarise
from plant_fmu.errors import InputError, RunError


def run(
    cycle: Source | Cycle,
    *,
    strategy: str | None = None,
    vehicle: Source = "paper",
    plant: Source | None = None,
    supervisor: Source | None = None,
    native: bool = False,
    settings: Mapping[str, float | bool | str] | None = None,
    out: Source | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Drive a cycle with the supervisor FMU controlling the plant FMU.

    Args:
        cycle: A built-in cycle's name, a trip file, or a `Cycle`.
        strategy: `economy` (the default), `paper`, `ecms` or `rule`.
        vehicle: A built-in vehicle's name, or a vehicle file.
        plant: The signal map of your own vehicle FMU, to take the place of our plant.
        supervisor: Your own controller FMU, to take the place of our supervisor.
        native: Use compiled FMUs, which needs a C compiler.
        settings: What `--set` takes, such as `{"mass": 1800, "window": 6}`.
        out: A folder for the trace, the summary and the report. Without it, nothing is written.
        progress: Called now and then with the share of the run that is done.

    Raises:
        InputError: A file or setting cannot be used.
        RunError: An FMU failed. The trace so far is in `out`, as trace.partial.csv.
    """
    folder = None if out is None else check_folder(out, (*FILES, PARTIAL_TRACE))
    setup = prepare(
        cycle, strategy=strategy, vehicle=vehicle, plant=plant, supervisor=supervisor, native=native, settings=settings
    )
    result = execute(setup, partial_to=folder, progress=progress)
    if folder is not None:
        try:
            result.save(folder)
        except KeyboardInterrupt as stop:
            _keep(result.trace, folder, stop)
            raise
    return result


def execute(setup: Setup, *, partial_to: Path | None = None, progress: Progress | None = None) -> Result:
    """Step a prepared run. Only the trace of a run that stops early is written, and only if a folder is given."""
    if setup.design.split_only and setup.plant is None:
        raise InputError("split_only is for a vehicle with its own driver, and our plant has none. Add --plant MAP.")
    timed = "supervisor" if isinstance(setup.rig.component("supervisor").model, Fmu) else None
    try:
        recording = simulate(setup.rig, setup.cycle.duration, timed=timed, progress=progress)
    except (Failed, Interrupted) as stop:
        if partial_to is not None and stop.recording.trace["time"].size:
            _keep(stop.recording.trace, partial_to, stop)
        raise
    return Result(summarise(setup, recording), recording.trace, setup)


def _keep(trace: Trace, folder: Path, stop: BaseException) -> None:
    """Save the trace of a run that stopped early. A failure to do so must not hide why it stopped."""
    try:
        with publishing(folder) as draft:
            write_trace(draft / PARTIAL_TRACE, trace)
    except RunError as error:
        stop.add_note(str(error))
    else:
        stop.add_note(f"The trace so far is in {folder / PARTIAL_TRACE}.")
