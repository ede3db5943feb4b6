"""Where a run's energy came from and went."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phev.report.formats import FIGURES
from phev.report.page import Content, figure, side_by_side, table
from phev.report.time_plots import BATTERY, BRAKE, DRIVE, ENGINE, GREY, Floats
from plant_fmu.audit import Audit

_COLOURS = {
    "engine": ENGINE,
    "engine starts": ENGINE,
    "electric drive": DRIVE,
    "battery losses": BATTERY,
    "battery charge": BATTERY,
    "friction brakes": BRAKE,
}
_FLOWS = (
    ("Fuel", "p_fuel", 1),
    ("Engine work", "p_ice", 1),
    ("Drive work, motoring", "p_ed", 1),
    ("Drive work, generating", "p_ed", -1),
    ("Out of the battery", "p_bat", 1),
    ("Into the battery", "p_bat", -1),
    ("Friction brakes", "p_fr", 1),
)


def energy_balance(audit: Audit) -> list[Content]:
    """The audit as a bar for each sink, beside the whole balance."""
    total = sum(audit.sources.values())
    if not audit.sinks or total < 1:
        return ["No energy moved in this run."]
    sinks = dict(sorted(audit.sinks.items(), key=lambda sink: -sink[1]))
    rows = [
        (f"{direction} {name}", f"{energy / 1e6:,.3f}", f"{energy / total:.1%}")
        for direction, energies in (("From", audit.sources), ("To", sinks))
        for name, energy in energies.items()
    ]
    bars = _bars(sinks, [f"{energy / total:.1%}" for energy in sinks.values()])
    return [
        "Each bar is the loss in one part, or a store that ended higher than it began. "
        f"Sources and sinks agree to {FIGURES['energy_residual'].text(audit.residual)}.",
        side_by_side(figure(bars), table(["", "MJ", "Share"], rows)),
    ]


def known_flows(trace: Mapping[str, Floats]) -> list[Content]:
    """For a plant that does not report its losses: the integrals of the powers that the trace has."""
    flows = {
        name: float(np.trapezoid(np.maximum(sign * trace[port], 0), trace["time"]))
        for name, port, sign in _FLOWS
        if port in trace
    }
    if not flows:
        return ["This plant reports neither its losses nor its powers."]
    rows = [(name, f"{energy / 1e6:,.3f}") for name, energy in flows.items()]
    return [
        "This plant does not report its losses, so there is no balance. These are integrals of the trace's powers.",
        side_by_side(figure(_bars(flows, [])), table(["", "MJ"], rows)),
    ]


def _bars(energies: Mapping[str, float], labels: list[str]) -> dict[str, Any]:
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(energies),
        "x": [energy / 1e6 for energy in energies.values()],
        "text": labels,
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": [_COLOURS.get(name, GREY) for name in energies]},
        "hovertemplate": "%{y}: %{x:.3f} MJ<extra></extra>",
    }
    layout = {
        "height": 80 + 30 * len(energies),
        "margin": {"t": 24, "r": 56},
        "xaxis": {"title": {"text": "Energy (MJ)"}},
        "yaxis": {"autorange": "reversed", "ticksuffix": " "},
    }
    return {"data": [bars], "layout": layout}
