"""The report of one run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phev.report import page
from phev.report.assumed import assumed_section
from phev.report.energy import energy_balance, known_flows
from phev.report.formats import METRICS, is_plan, known_parts, metric_texts, metrics_of
from phev.report.machines import machines_of
from phev.report.maps import TURNING, engine_points, machine_points
from phev.report.page import Content
from phev.report.stretches import HEADINGS, stretch_row, stretches_of
from phev.report.time_plots import MAX_POINTS, run_panels, time_plot
from plant_fmu.audit import Audit
from plant_fmu.core.arrays import Array
from plant_fmu.vehicle_file import Vehicle

Summary = Mapping[str, Any]
Tile = tuple[str, ...]
"""A label, the form of a value, and those of the parts of a remark."""
_FUEL_TILE = ("Fuel", "{l_per_100km}", "{mpg}", "{fuel_kg}", "CO2 {co2_g_per_km}")
_CORRECTED_TILE = ("Corrected for SOC", "{l_per_100km_corrected}", "{mpg_corrected}", "{fuel_corrected_kg}")
_ELECTRIC_TILE = ("Electricity", "{electric_kwh_per_100km}", "net, at the terminals")
_SOC_TILE = ("State of charge", "{soc_start} → {soc_end}", "within {soc_min} and {soc_max}")
_FOLLOWED_TILE = ("Followed the trip", "{verdict}", "RMS error {speed_error_rms_mps}", "energy {energy_rating}")
_DECISION_TILE = ("Median decision", "{step_time_median_s}", "fallbacks: {solver_fallbacks}")
_PLAN_TILE = ("Embedded cost", "{embedded_cost}", "switched: {switched_cost}")


def run_page(summary: Summary, trace: Mapping[str, Array], vehicle: Vehicle, audit: Audit | None) -> str:
    """`audit` is None for an external plant, of which `vehicle` is then only the supervisor's model."""
    texts = metric_texts(summary)
    tiles: list[Tile] = [
        _FUEL_TILE,
        _ELECTRIC_TILE if summary["charge_depleting"] else _CORRECTED_TILE,
        _SOC_TILE,
        _FOLLOWED_TILE,
        _switch_tile(summary),
        _PLAN_TILE if is_plan(summary) else _DECISION_TILE,
    ]
    return page.page(
        f"{summary['cycle']} · {summary['strategy']}",
        page.tiles((label, value.format_map(texts), known_parts(remark, texts)) for label, value, *remark in tiles),
        *map(page.warning, summary["warnings"]),
        page.section("The run", *_course(summary, trace, vehicle)),
        page.section("Operating points", *operating_points(vehicle, trace, external=audit is None)),
        page.section("Where the energy went", *(known_flows(trace) if audit is None else energy_balance(audit))),
        page.section("All metrics", *_metrics(summary)),
        *assumed_section(vehicle),
        page.section("To reproduce it", *reproduction(summary)),
        subtitle=f"{texts['distance_m']} in {_duration(summary['duration_s'])}, with the vehicle {summary['vehicle']}",
    )


def operating_points(vehicle: Vehicle, trace: Mapping[str, Array], *, external: bool = False) -> list[Content]:
    """The engine's and each electric machine's map, or why one is missing."""
    machines = machines_of(vehicle)
    maps = [("engine", engine_points(vehicle, trace))]
    maps += [(machine.label.lower(), machine_points(vehicle, machine, trace)) for machine in machines]
    content: list[Content] = [
        f"The trace lacks the {part}'s speed or power, so its points cannot be shown."
        for part, plot in maps
        if plot is None
    ]
    if plots := [page.figure(plot) for _, plot in maps if plot]:
        whose = " The maps are those of the supervisor's model, and not the plant's own." if external else ""
        backwards = any(np.min(trace.get(f"w_ed{machine.suffix}", 0)) < -TURNING for machine in machines)
        mirrored = " Where a machine turns backwards, it is drawn at the same speed and power forwards." * backwards
        content += [f"A marker's area shows the time spent there.{mirrored}{whose}", page.side_by_side(*plots)]
    return content


def reproduction(summary: Summary) -> list[Content]:
    """The command, the notes on the inputs, and every setting."""
    setup = summary["setup"]
    kind = "native" if setup["native"] else "native plant, Python supervisor" if setup.get("native_plant") else "Python"
    bench = {"FMUs": kind, "step (s)": setup["step_s"], **(setup["design"] or {})}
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


def _switch_tile(summary: Summary) -> Tile:
    if summary["gear_shifts"] is None or summary["engine_starts"] is None:
        return "Engine starts", "{engine_starts}", "mode switches: {mode_switches}"
    starts, shifts = (60 * summary[key] / summary["duration_s"] for key in ("engine_starts", "gear_shifts"))
    return "Starts and shifts", "{engine_starts} and {gear_shifts}", f"{starts:.1f} and {shifts:.1f} a minute"


def _course(summary: Summary, trace: Mapping[str, Array], vehicle: Vehicle) -> list[Content]:
    stretches = stretches_of(summary)
    hint = "Drag to zoom every plot, and double-click to return."
    if stretches:
        hint += " Shading marks where the car did not follow its trip."
    if len(trace["time"]) > MAX_POINTS:
        hint += " The lines are thinned to their peaks; trace.csv has every row."
    plot = time_plot(
        run_panels(trace, machines_of(vehicle)), [(stretch["start_s"], stretch["end_s"]) for stretch in stretches]
    )
    table = page.details("Where the car did not follow, and why", page.table(HEADINGS, map(stretch_row, stretches)))
    return [hint, page.figure(plot), *[table] * bool(stretches)]


def _duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else METRICS["duration_s"].text(seconds)


def _metrics(summary: Summary) -> list[Content]:
    rows = [(metric.label, metric.text(summary[key])) for key, metric in metrics_of(summary).items()]
    half = (len(rows) + 1) // 2
    return [
        page.side_by_side(page.table(["", ""], rows[:half]), page.table(["", ""], rows[half:])),
        "Corrected fuel prices the change in SOC by the vehicle's own maps. Gallons are US gallons.",
    ]


def _rows(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(name, f"{value:.10g}" if isinstance(value, float) else str(value)) for name, value in values.items()]
