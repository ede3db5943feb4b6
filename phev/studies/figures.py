"""The figures that a study can limit, tabulate and plot."""

from collections.abc import Mapping, Sequence
from typing import Any

from phev.comparisons.tables import GAP
from phev.report.formats import FIGURES, Figure
from phev.studies.case import AXES
from phev.studies.study_file import Value
from plant_fmu.errors import InputError, suggest

Run = Mapping[str, Any]
"""A summary with the study's names for its inputs, its `parameters`, its `status` and its `problems`."""

_OF_OPTIMUM = {
    "optimum_fuel_kg": FIGURES["fuel_kg"]._replace(label="Least fuel"),
    "bound_fuel_kg": FIGURES["fuel_kg"]._replace(label="Lower bound on fuel"),
    "gap_to_optimum": GAP,
    "gap_to_bound": GAP._replace(label="Gap to bound"),
}


def study_figures(*, optimum: bool) -> dict[str, Figure]:
    return FIGURES | _OF_OPTIMUM if optimum else FIGURES


def check_name(place: str, name: str, known: Sequence[str]) -> None:
    if name in known:
        return
    if name in _OF_OPTIMUM:
        raise InputError(f"{place}: {name} needs the reference optimum. Add optimum = true at the top.")
    raise InputError(f'{place}: the study has no "{name}". {suggest(name, known)}')


def parameter_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run["parameters"]))


def inputs_of(run: Run) -> dict[str, Value]:
    """What sets it apart: its cycle, vehicle, strategy and parameters."""
    return {axis: run[axis] for axis in AXES} | run["parameters"]


def varied(runs: Sequence[Run]) -> list[str]:
    """The inputs that take more than one value."""
    values: dict[str, set[Value]] = {}
    for run in runs:
        for name, value in inputs_of(run).items():
            values.setdefault(name, set()).add(value)
    return [name for name, seen in values.items() if len(seen) > 1]


def written(value: Value) -> str:
    """As in a study file or after `--set`."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def label(run: Run, names: Sequence[str] | None = None) -> str:
    """Such as `us06, paper, economy, mass=1800`, of all inputs or only of those named."""
    inputs = ((name, value) for name, value in inputs_of(run).items() if names is None or name in names)
    return ", ".join(str(value) if name in AXES else f"{name}={written(value)}" for name, value in inputs)
