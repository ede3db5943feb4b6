"""One run against its reference optimum."""

from dataclasses import replace
from typing import NamedTuple

from phev.runs.result import Result
from phev.runs.summary import NET_CHANGE_LIMIT, driven_vehicle
from supervisor import ports
from supervisor.reference.optimum import Optimum, reference_optimum

SOC_LIMITS = {variable.name: variable.start for variable in ports.PARAMETERS if variable.name in ("soc_min", "soc_max")}
"""Those of our supervisor, which also apply to a user's controller that has no such parameters."""


class Scored(NamedTuple):
    result: Result
    """With the comparison's figures in its summary."""
    optimum: Optimum


def optimum_of(result: Result) -> Optimum:
    """The least fuel on the run's speed trace, to its final SOC, within its controller's SOC limits."""
    values = result._setup.parameters("supervisor")
    limits = {name: float(values.get(name, default)) for name, default in SOC_LIMITS.items()}
    # In a user's FMU those names may mean something else, such as percent.
    if not 0 <= limits["soc_min"] < limits["soc_max"] <= 1:
        limits = SOC_LIMITS
    return reference_optimum(driven_vehicle(result._setup), result.trace, **limits)


def score(result: Result) -> Scored:
    optimum, summary = optimum_of(result), result.summary
    fuel, change = summary["fuel_kg"], summary["net_energy_change"]
    sustaining = summary["soc_end"] == summary["soc_start"] if change is None else abs(change) <= NET_CHANGE_LIMIT
    figures = {
        "optimum_fuel_kg": optimum.fuel,
        "bound_fuel_kg": optimum.bound,
        "gap_to_optimum": _excess(fuel, optimum.fuel),
        "gap_to_bound": _excess(fuel, optimum.bound),
        "charge_sustaining": sustaining,
    }
    return Scored(replace(result, summary=summary | figures), optimum)


def _excess(fuel: float, least: float) -> float | None:
    """As a fraction. It has no value for a run that burnt fuel on a trip that needs none."""
    if least > 0:
        return fuel / least - 1
    return None if fuel > 0 else 0.0
