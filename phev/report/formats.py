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
"""Every numeric key of a summary."""

_LINES = {
    "Trip": "{distance_m} in {duration_s}",
    "Fuel": "{fuel_kg}, {l_per_100km}, {mpg}",
    "Corrected for SOC": "{fuel_corrected_kg}, {l_per_100km_corrected}, {mpg_corrected}",
    "SOC": "{soc_start} to {soc_end}, within {soc_min} and {soc_max}",
    "Speed error": "{speed_error_rms_mps} RMS, {speed_error_max_mps} at most",
    "Engine starts": "{engine_starts}",
    "Mode switches": "{mode_switches}",
    "Fallbacks": "{solver_fallbacks}",
    "Decision time": "{step_time_median_s} median, {step_time_max_s} at most",
    "Energy imbalance": "{energy_residual}",
}


def figure_texts(summary: Mapping[str, Any]) -> dict[str, str]:
    """Each figure with its unit, by its key."""
    return {key: figure.text(summary[key]) for key, figure in FIGURES.items()}


def figure_lines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The figures in a few labelled lines."""
    texts = figure_texts(summary)
    lines = {label: line.format_map(texts) for label, line in _LINES.items()}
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
