"""The report of a comparison."""

import html
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from phev.comparisons import tables
from phev.comparisons.scoring import Scored
from phev.report import page
from phev.report.formats import FIGURES, Figure
from phev.report.page import Content
from phev.report.run import reproduction
from phev.report.time_plots import BATTERY, BRAKE, DRIVE, ENGINE, GREY, INK, REFERENCE, Line, Panel, time_plot
from phev.runs.correction import equivalence_factor
from phev.runs.summary import driven_vehicle

COLOURS = (DRIVE, ENGINE, BATTERY, BRAKE, "#e69f00", "#56b4e9", INK, GREY)
WIDEST_BARS = 30


def comparison_page(runs: Sequence[Scored]) -> str:
    summaries = [run.result.summary for run in runs]
    cycles = tables.grouped(summaries, "cycle")
    colours = dict(zip(tables.grouped(summaries, "strategy"), cycle(COLOURS)))
    bars = {"gap_to_optimum": tables.GAP, "l_per_100km_corrected": FIGURES["l_per_100km_corrected"]}
    return page.page(
        "Strategies against the optimum",
        *([page.table(*tables.strategies_table(summaries))] if len(cycles) > 1 else []),
        page.side_by_side(*(page.figure(_bars(summaries, *entry, colours)) for entry in bars.items())),
        page.section(
            "Each run",
            page.table(*tables.runs_table(summaries), text_columns=2),
            *tables.remarks(summaries),
            *map(page.warning, tables.warnings(summaries)),
        ),
        *(_course(name, [run for run in runs if run.result.summary["cycle"] == name], colours) for name in cycles),
        page.section("Method", *_method(runs[0])),
        page.section(
            "To reproduce a run",
            *(page.details(f"{run['strategy']} on {run['cycle']}", *reproduction(run)) for run in summaries),
        ),
        subtitle=f"{', '.join(colours)} on {', '.join(cycles)}, with the vehicle {summaries[0]['vehicle']}",
    )


def _bars(summaries: Sequence[tables.Summary], key: str, figure: Figure, colours: Mapping[str, str]) -> dict[str, Any]:
    """Figures that differ too much for bars become dots on a logarithmic axis."""
    values = [run[key] for run in summaries if run[key] is not None]
    wide = bool(values) and 0 < WIDEST_BARS * min(values) < max(values)
    kind = {"type": "scatter", "mode": "markers"} if wide else {"type": "bar"}
    data = [
        {
            **kind,
            "name": html.escape(name, quote=False),
            "x": [html.escape(run["cycle"], quote=False) for run in runs],
            "y": [None if run[key] is None else run[key] * figure.scale for run in runs],
            "marker": {"color": colours[name], "size": 10},
            "yhoverformat": ".2f",
        }
        for name, runs in tables.grouped(summaries, "strategy").items()
    ]
    layout = {
        "height": 340,
        "xaxis": {"type": "category"},
        "yaxis": {"title": {"text": figure.heading}} | ({"type": "log", "dtick": 1} if wide else {}),
        "scattermode": "group",
        "scattergap": 0.5,
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        "hovermode": "x unified",
    }
    return {"data": data, "layout": layout}


def _course(name: str, runs: Sequence[Scored], colours: Mapping[str, str]) -> Content:
    """Speed, SOC and fuel on one cycle, with the optimum of the run that came nearest to its own."""
    best = min(runs, key=lambda run: run.result.summary["fuel_kg"] / (run.optimum.fuel or 1e-12))
    leader, first = best.result.summary["strategy"], runs[0].result.trace

    def lines(port: str, scale: float) -> list[Line]:
        named = ((run.result.summary["strategy"], run.result.trace) for run in runs)
        return [Line(strategy, trace["time"], scale * trace[port], colours[strategy]) for strategy, trace in named]

    label, time, policy = f"optimum for {leader}", best.optimum.time, best.optimum.policy
    grade = [Line("Grade", first["time"], 100 * np.tan(first["grade"]), GREY, filled=True)]
    panels = [
        Panel(
            "Speed (km/h)",
            [Line("Reference", first["time"], 3.6 * first["v_ref"], REFERENCE, width=4), *lines("v", 3.6)],
        ),
        Panel("Grade (%)", grade if first["grade"].any() else [], 70),
        Panel("SOC", [*lines("soc", 1), Line(label, time, policy.soc, INK, dotted=True)], 170),
        Panel("Engine (kW)", lines("p_ice", 1e-3)),
    ]
    return page.section(name, *runs[0].result.summary["notes"], page.figure(time_plot(panels)))


def _method(run: Scored) -> list[Content]:
    factor = equivalence_factor(driven_vehicle(run.result._setup))
    return [
        "The optimum is found by dynamic programming over SOC and engine state, on the plant's own equations with "
        "the fuel of each start. It knows the whole trip, and its engine has no lag and no minimum run time, so no "
        "real controller quite reaches it. The lower bound is the Lagrangian dual of the same problem.",
        f"Corrected fuel counts each joule of the battery's rated energy as {factor:.2f} J of fuel: the price at which "
        "the cheapest power split sustains this vehicle's charge on the WLTC.",
    ]
