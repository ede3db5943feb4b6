"""A summary's figures in words and everyday units, the same in the terminal and in reports."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

MISSING = "n/a"


class Figure(NamedTuple):
    label: str
    unit: str
    scale: float
    """From SI to `unit`."""
    digits: str

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def number(self, value: float | None) -> str:
        return MISSING if value is None else f"{value * self.scale:{self.digits}}"

    def text(self, value: float | None) -> str:
        return MISSING if value is None else f"{self.number(value)} {self.unit}".strip()


FIGURES = {
    "duration_s": Figure("Duration", "s", 1, ",.6g"),
    "distance_m": Figure("Distance", "km", 1e-3, ",.2f"),
    "fuel_kg": Figure("Fuel", "g", 1e3, ",.1f"),
    "fuel_corrected_kg": Figure("Corrected fuel", "g", 1e3, ",.1f"),
    "mpg": Figure("Fuel economy", "mpg", 1, ".1f"),
    "mpg_corrected": Figure("Corrected fuel economy", "mpg", 1, ".1f"),
    "l_per_100km": Figure("Consumption", "L/100 km", 1, ".2f"),
    "l_per_100km_corrected": Figure("Corrected consumption", "L/100 km", 1, ".2f"),
    "net_energy_change": Figure("Battery's net energy over the fuel's", "%", 100, "+z.1f"),
    "soc_start": Figure("First SOC", "", 1, ".3f"),
    "soc_end": Figure("Final SOC", "", 1, ".3f"),
    "soc_min": Figure("Lowest SOC", "", 1, ".3f"),
    "soc_max": Figure("Highest SOC", "", 1, ".3f"),
    "speed_error_rms_mps": Figure("RMS speed error", "m/s", 1, ".2f"),
    "speed_error_max_mps": Figure("Largest speed error", "m/s", 1, ".2f"),
    "time_behind_s": Figure("Time behind the trip", "s", 1, ",.0f"),
    "engine_starts": Figure("Engine starts", "", 1, ",.0f"),
    "mode_switches": Figure("Mode switches", "", 1, ",.0f"),
    "solver_fallbacks": Figure("Fallbacks", "", 1, ",.0f"),
    "step_time_median_s": Figure("Median decision time", "ms", 1e3, ".3f"),
    "step_time_max_s": Figure("Longest decision time", "ms", 1e3, ".3f"),
    "energy_residual": Figure("Energy imbalance", "ppm", 1e6, ",.2f"),
}
"""Every numeric key of a run's summary."""
_PLAN_FIGURES = {
    "embedded_cost": Figure("Embedded cost", "", 1, ",.1f"),
    "switched_cost": Figure("Switched cost", "", 1, ",.1f"),
    "cost": Figure("Cost on the plant", "", 1, ",.1f"),
    "fractional_share": Figure("Fractional steps", "%", 100, ".1f"),
    "plan_error_max_mps": Figure("Largest departure from the plan", "m/s", 1, ".2f"),
    "solve_time_s": Figure("Solve time", "s", 1, ".1f"),
}
"""What the replay of a whole-cycle solution adds."""

_LINES = {
    "Trip": "{distance_m} in {duration_s}",
    "Fuel": "{fuel_kg}, {l_per_100km}, {mpg}",
    "Corrected for SOC": "{fuel_corrected_kg}, {l_per_100km_corrected}, {mpg_corrected}",
    "SOC": "{soc_start} to {soc_end}, within {soc_min} and {soc_max}",
    "Speed error": "{speed_error_rms_mps} RMS, {speed_error_max_mps} at most",
    "Engine starts": "{engine_starts}",
    "Mode switches": "{mode_switches}",
    "Fallbacks": "{solver_fallbacks}",
    "Energy imbalance": "{energy_residual}",
}
_DECISION_LINES = {"Decision time": "{step_time_median_s} median, {step_time_max_s} at most"}
_PLAN_LINES = {
    "Cost": "{embedded_cost} embedded, {switched_cost} switched, {cost} on the plant",
    "Fractional steps": "{fractional_share}",
    "Solve time": "{solve_time_s}",
}


def is_plan(summary: Mapping[str, Any]) -> bool:
    """Whether the run replays a whole-cycle solution, and so made no decisions on its way."""
    return "embedded_cost" in summary


def figures_of(summary: Mapping[str, Any]) -> dict[str, Figure]:
    return FIGURES | _PLAN_FIGURES if is_plan(summary) else FIGURES


def figure_texts(summary: Mapping[str, Any]) -> dict[str, str]:
    """Each figure with its unit, by its key."""
    return {key: figure.text(summary[key]) for key, figure in figures_of(summary).items()}


def figure_lines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The figures in a few labelled lines."""
    texts = figure_texts(summary)
    forms = _LINES | (_PLAN_LINES if is_plan(summary) else _DECISION_LINES)
    lines = {label: form.format_map(texts) for label, form in forms.items()}
    return [(label, MISSING if line.startswith(MISSING) else line) for label, line in lines.items()]


def headline(summary: Mapping[str, Any]) -> str:
    return f"{summary['cycle']}: {summary['strategy']} driving the vehicle {summary['vehicle']}"


def spreadsheet_text(text: str) -> str:
    """For a CSV cell. The apostrophe stops a spreadsheet from taking a user's text for a formula."""
    return f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text


@cache
def _versions() -> tuple[tuple[str, str], ...]:
    libraries = tuple((name, version(name)) for name in ("phev", "casadi", "fmpy", "pythonfmu", "numpy"))
    return (
        *libraries,
        ("python", platform.python_version()),
        ("platform", f"{platform.system()} {platform.machine()}"),
    )


def versions() -> dict[str, str]:
    """Of all that can change a result."""
    return dict(_versions())
