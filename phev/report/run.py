"""The report of one run."""

from collections.abc import Mapping, Sequence
from typing import Any

from phev.report import page
from phev.report.energy import energy_balance, known_flows
from phev.report.formats import FIGURES, figure_texts, figures_of, is_plan
from phev.report.maps import drive_map, engine_map
from phev.report.page import Content
from phev.report.time_plots import MAX_POINTS, Floats, run_panels, time_plot
from plant_fmu.audit import Audit
from plant_fmu.vehicle import Vehicle

Summary = Mapping[str, Any]
_TILES = (
    ("Fuel", "{l_per_100km}", "{mpg}, {fuel_kg}"),
    ("Corrected for SOC", "{l_per_100km_corrected}", "{mpg_corrected}, {fuel_corrected_kg}"),
    ("State of charge", "{soc_start} → {soc_end}", "within {soc_min} and {soc_max}"),
    ("RMS speed error", "{speed_error_rms_mps}", "{speed_error_max_mps} at most"),
    ("Engine starts", "{engine_starts}", "mode switches: {mode_switches}"),
)
_DECISION_TILE = ("Median decision", "{step_time_median_s}", "fallbacks: {solver_fallbacks}")
_PLAN_TILE = ("Embedded cost", "{embedded_cost}", "switched: {switched_cost}")


def run_page(summary: Summary, trace: Mapping[str, Floats], vehicle: Vehicle, audit: Audit | None) -> str:
    """`audit` is None for a foreign plant, of which `vehicle` is then only the supervisor's model."""
    texts = figure_texts(summary)
    tiles = (*_TILES, _PLAN_TILE if is_plan(summary) else _DECISION_TILE)
    return page.page(
        f"{summary['cycle']} · {summary['strategy']}",
        page.tiles((label, value.format_map(texts), remark.format_map(texts)) for label, value, remark in tiles),
        *map(page.warning, summary["warnings"]),
        page.section("The run", *_course(summary, trace)),
        page.section("Operating points", *operating_points(vehicle, trace, foreign=audit is None)),
        page.section("Where the energy went", *(known_flows(trace) if audit is None else energy_balance(audit))),
        page.section("All figures", *_figures(summary)),
        page.section("To reproduce it", *reproduction(summary)),
        subtitle=f"{texts['distance_m']} in {_duration(summary['duration_s'])}, with the vehicle {summary['vehicle']}",
    )


def operating_points(vehicle: Vehicle, trace: Mapping[str, Floats], *, foreign: bool = False) -> list[Content]:
    """The engine's and the drive's maps, or why one is missing."""
    maps = {"engine": engine_map(vehicle, trace), "drive": drive_map(vehicle, trace)}
    content: list[Content] = [
        f"The trace lacks the {part}'s speed or power, so its points cannot be shown."
        for part, plot in maps.items()
        if plot is None
    ]
    if plots := [page.figure(plot) for plot in maps.values() if plot]:
        whose = " The maps are those of the supervisor's model, and not the plant's own." if foreign else ""
        content += [f"A marker's area shows the time spent there.{whose}", page.side_by_side(*plots)]
    return content


def reproduction(summary: Summary) -> list[Content]:
    """The command, the notes on the inputs, and every setting."""
    setup = summary["setup"]
    bench = {"FMUs": "native" if setup["native"] else "Python", "step (s)": setup["step_s"], **(setup["design"] or {})}
    parameters = [
        page.table([name.capitalize(), "Value"], _rows(values))
        for name, values in setup["parameters"].items()
        if values
    ]
    return [
        page.code(setup["command"])
        if setup["command"]
        else "No command repeats this run, whose inputs came from Python.",
        *summary["notes"],
        page.details("Settings", page.table(["", ""], _rows(bench | setup["settings"]))),
        page.details("Parameters, in SI units", page.side_by_side(*parameters)),
        page.details("Versions and inputs' SHA-256", page.table(["", ""], _rows(setup["versions"] | setup["sha256"]))),
    ]


def _course(summary: Summary, trace: Mapping[str, Floats]) -> list[Content]:
    behind = [(stretch["start_s"], stretch["end_s"]) for stretch in summary["fell_behind"]]
    hint = "Drag to zoom every plot, and double-click to return."
    if behind:
        hint += " Shading marks where the car fell behind."
    if len(trace["time"]) > MAX_POINTS:
        hint += " The lines are thinned to their peaks; trace.csv has every row."
    return [hint, page.figure(time_plot(run_panels(trace), behind)), *_fell_behind(summary["fell_behind"])]


def _fell_behind(stretches: Sequence[Mapping[str, float]]) -> list[Content]:
    rows = [
        (f"{s['start_s']:,g}", f"{s['end_s']:,g}", f"{s['distance_m'] / 1000:,.1f}", f"{s['shortfall_max_mps']:.1f}")
        for s in stretches
    ]
    table = page.table(["From (s)", "To (s)", "At (km)", "Largest shortfall (m/s)"], rows, text_columns=0)
    return [page.details("Where the car fell behind", table)] if rows else []


def _duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else FIGURES["duration_s"].text(seconds)


def _figures(summary: Summary) -> list[Content]:
    rows = [(figure.label, figure.text(summary[key])) for key, figure in figures_of(summary).items()]
    half = (len(rows) + 1) // 2
    return [
        page.side_by_side(page.table(["", ""], rows[:half]), page.table(["", ""], rows[half:])),
        "Corrected fuel prices the change in SOC by the vehicle's own maps. Gallons are US gallons.",
    ]


def _rows(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(name, f"{value:.10g}" if isinstance(value, float) else str(value)) for name, value in values.items()]
