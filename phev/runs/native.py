"""When a run that names no kind of FMU gets native ones."""

import logging

from phev.fmu.compiler import CompilerError, find_compiler
from phev.runs.settings import Settings
from plant_fmu.core.errors import InputError
from supervisor.solvers.stages import SHORT_HORIZON

WORTH_COMPILING = 10_000
"""In decisions. Native FMUs save about half of the time of their first build on this many, and are then cached.

Both that time and the saving grow with a vehicle's equations, so one number serves all. A long horizon adds more to
the saving, so its decisions count for more. benchmarks/waits.py measures them.
"""
WORTH_COMPILING_PLANT = 5_000
"""The same for the plant and the cycle alone, in s of driving. They build sooner, and controllers share them."""
STEP_SHARE = 0.25
"""What any further step costs in Python, beside one that decides or that drives for a second."""

_failed: set[tuple[str, ...]] = set()
"""The commands of the compilers that have failed in this process."""


def compiling_pays(chosen: Settings, driven: float) -> bool:
    """Whether to compile all FMUs with the `chosen` settings, which are to be used for `driven` s of trips in all."""
    decisions, length = driven / chosen.sample_time, max(chosen.configuration.horizon / SHORT_HORIZON, 1)
    work = length * decisions + _further_steps(chosen, driven, decisions)
    return chosen.configuration.solver == "sqp" and work >= WORTH_COMPILING and _has_compiler()


def compiling_plant_pays(chosen: Settings, driven: float) -> bool:
    """The same for the plant and the cycle, beside a supervisor of any kind."""
    return driven + _further_steps(chosen, driven, driven) >= WORTH_COMPILING_PLANT and _has_compiler()


def give_up_compiling(error: CompilerError) -> None:
    """Say so once. No later run tries this compiler unasked."""
    _failed.add(tuple(find_compiler()))
    logging.getLogger(__name__).warning(f"The FMUs run in Python, which is slower. {error}")


def _further_steps(chosen: Settings, driven: float, counted: float) -> float:
    return STEP_SHARE * max(driven / (chosen.step or chosen.sample_time) - counted, 0)


def _has_compiler() -> bool:
    try:
        return tuple(find_compiler()) not in _failed
    except InputError:
        return False
