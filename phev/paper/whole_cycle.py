"""The whole-cycle solution, replayed through the plant FMU."""

import math
import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from phev.cycles.cycle import Cycle
from phev.master.fmu import STEP_TOLERANCE, Value
from phev.master.rig import Component, Controller, all_outputs, same_names
from phev.master.stepping import Progress
from phev.paper.scoring import problem_of, supervisor_values, trace_cost
from phev.runs.folder import check_folder
from phev.runs.record import record
from phev.runs.result import FILES, PARTIAL_TRACE, Result
from phev.runs.running import execute
from phev.runs.setup import Setup, Source, prepare
from plant_fmu.errors import InputError
from supervisor.transcription import State
from supervisor.whole_cycle import replay
from supervisor.whole_cycle.plan import plan_trip
from supervisor.whole_cycle.schedule import Trip

MAX_INTERVALS = 40_000
REPLAY_STEP = 0.1
"""In s, at most."""
NMPC_ONLY = (
    "horizon",
    "window",
    "solver",
    "split_only",
    "trip_duration",
    "use_preview",
    "observer_time",
    "soc_end_margin",
)


def optimal(
    cycle: Source | Cycle,
    *,
    vehicle: Source = "paper",
    settings: Mapping[str, float | bool | str] | None = None,
    out: Source | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Minimise the paper's index over a whole cycle, switch the solution, and replay it through the plant FMU.

    Args:
        cycle: A built-in cycle's name, a trip file, or a `Cycle`.
        vehicle: A built-in vehicle's name, or a vehicle file.
        settings: Those of the `paper` strategy, such as `{"projection": "pwm", "switching_period": 3}`.
        out: A folder for the trace, the summary and the report. Without it, nothing is written.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The replay. Its summary also has `embedded_cost`, `switched_cost`, `cost` (along the plant's trace),
        `fractional_share`, `plan_error_max_mps`, `solve_time_s` and `solver_iterations`.

    Raises:
        InputError: A file or setting cannot be used.
        RunError: The solver did not converge, or the plant failed.
    """
    folder = None if out is None else check_folder(out, (*FILES, PARTIAL_TRACE))
    for key in settings or {}:
        if not shapes_whole_cycle(key):
            raise InputError(f"{key} has no effect on the whole-cycle solution, which has no window. Remove it.")
    setup = prepare(cycle, strategy="paper", vehicle=vehicle, settings=settings)
    result = solve_and_replay(setup, partial_to=folder, progress=progress or (lambda share: None))
    if folder is not None:
        result.save(folder)
    return result


def shapes_whole_cycle(setting: str) -> bool:
    return str(setting).removeprefix("supervisor.") not in NMPC_ONLY


def solve_and_replay(nmpc: Setup, *, partial_to: Path | None, progress: Progress) -> Result:
    """`nmpc` is a run of the `paper` strategy. Its supervisor only lends its parameters, and is never stepped."""
    problem, trip, step = problem_of(nmpc), _trip(nmpc), _replay_step(nmpc)
    period = supervisor_values(nmpc)["switching_period"]
    begun = perf_counter()
    plan = plan_trip(problem, trip, nmpc.design, period, lambda share: progress(0.8 * share))
    solve_time = perf_counter() - begun

    decide = replay.Replay(problem.vehicle, trip, plan, problem.h, period, step)
    parts = [Component("supervisor", Controller(replay.INPUTS, replay.OUTPUTS, decide)), *nmpc.rig.components[1:]]
    rig = replace(nmpc.rig, components=parts, connections=same_names(parts), step=step, columns=all_outputs(parts))
    setup = replace(nmpc, rig=rig, strategy="optimal")
    result = execute(setup, partial_to=partial_to, progress=lambda share: progress(0.8 + 0.2 * share))
    trace = result.trace
    trace["v_plan"][0], trace["soc_plan"][0] = trip.start.v, trip.start.soc
    figures = {
        "embedded_cost": plan.embedded_cost,
        "switched_cost": plan.switched_cost,
        "cost": trace_cost(problem, trace),
        "fractional_share": plan.fractional_share,
        "plan_error_max_mps": float(np.abs(trace["v"] - trace["v_plan"]).max()),
        "solve_time_s": solve_time,
        "solver_iterations": plan.iterations,
        "solver_fallbacks": 0,
    }
    return replace(result, summary=result.summary | figures | {"setup": _record(nmpc, step)})


def _trip(setup: Setup) -> Trip:
    cycle, h, values, plant = setup.cycle, setup.sample_time, supervisor_values(setup), setup.parameters("plant")
    size = max(math.ceil(cycle.duration / h - STEP_TOLERANCE), 1)
    if size > MAX_INTERVALS:
        raise InputError(
            f"{cycle.name}: {cycle.duration:g} s in samples of {h:g} s is more than the whole-cycle limit of "
            f"{MAX_INTERVALS:,} intervals. Set a longer sample_time, or cut the trip."
        )
    low, high, start = values["soc_min"], values["soc_max"], State(0.0, plant["soc_start"], plant["v_start"])
    for name, soc in (("soc_nominal", values["soc_nominal"]), ("soc_start", start.soc)):
        if not (low <= soc <= high and low < high):
            raise InputError(
                f"{name} = {soc:g} is not between soc_min = {low:g} and soc_max = {high:g}, which the whole-cycle "
                "solution holds from start to end. Change one of them."
            )
    time = np.arange(size + 1) * h
    v_ref, grade = np.interp(time, cycle.time, cycle.speed), np.interp(time[1:] - h / 2, cycle.time, cycle.grade)
    return Trip(start, v_ref, grade, low, high)


def _replay_step(nmpc: Setup) -> float:
    h, step = nmpc.sample_time, nmpc.rig.step
    if step > h:
        raise InputError(f"step = {step:g} s would skip the plan's samples of {h:g} s. Set a step of at most {h:g}.")
    return step if "step" in nmpc.settings else min(step, h / math.ceil(h / REPLAY_STEP - STEP_TOLERANCE))


def command_for(name: str, run_command: str, *, with_cycle: bool = True) -> str:
    """A `phev run CYCLE --strategy paper ...` as another command with the same options."""
    words = shlex.split(run_command)
    at = words.index("--strategy")
    return shlex.join(["phev", name, *(words[2:at] if with_cycle else ()), *words[at + 2 :]])


def _record(nmpc: Setup, step: float) -> dict[str, Any]:
    """What repeats the NMPC's run, turned into what repeats this one."""

    def relevant(values: Mapping[str, Value]) -> dict[str, Value]:
        return {key: value for key, value in values.items() if shapes_whole_cycle(key)}

    entry = record(nmpc)
    entry["command"] = entry["command"] and command_for("optimal", entry["command"])
    entry["parameters"]["supervisor"] = relevant(entry["parameters"]["supervisor"])
    return entry | {"step_s": step, "design": relevant(entry["design"])}
