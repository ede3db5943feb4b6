"""Where the engine and the drive worked, over their maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phev.report.time_plots import DRIVE, ENGINE, INK, Floats
from plant_fmu.components.engine import fuel_rate_at
from plant_fmu.vehicle import Vehicle

RPM = 30 / np.pi
CELLS = 45
"""Along each axis. Points are pooled in cells, so that a long trip draws no more of them than a short one."""
TURNING = 1.0
"""In rad/s. Below it, power over speed says nothing of torque."""


def engine_map(vehicle: Vehicle, trace: Mapping[str, Floats]) -> dict[str, Any] | None:
    """Operating points on the efficiency map, or None if the trace lacks the engine's speed or power."""
    if not {"w_ice", "p_ice"} <= trace.keys():
        return None
    engine = vehicle.engine
    limit_speed, limit_torque = np.array(engine.max_torque.points)
    speed = np.linspace(engine.fuel_map.speed[0], engine.fuel_map.speed[-1], 60)
    torque = np.linspace(0, limit_torque.max(), 60)[:, None]
    # Above full load the map is only an extrapolation, which the full-load line's white fill then covers.
    loaded = np.minimum(torque, engine.max_torque.linear(speed))
    fuel_power = fuel_rate_at(engine, speed + 0 * loaded, loaded) * vehicle.fuel.heating_value
    efficiency = 100 * speed * loaded / np.maximum(fuel_power, 1.0)
    contours = _contours(speed, torque[:, 0], efficiency, 2)
    full_load = _limit(speed, engine.max_torque.linear(speed))
    working = trace["p_fuel"] > 0 if "p_fuel" in trace else trace["p_ice"] > 0
    points = _points(trace, "w_ice", "p_ice", working, ENGINE, (limit_speed[-1], limit_torque.max()))
    return _map("Engine, on its efficiency (%)", [contours, *full_load, points])


def drive_map(vehicle: Vehicle, trace: Mapping[str, Floats]) -> dict[str, Any] | None:
    """Operating points on the efficiency map, or None if the trace lacks the drive's speed or power."""
    if not {"w_ed", "p_ed"} <= trace.keys():
        return None
    drive = vehicle.drive
    speed = np.linspace(0, drive.max_torque.speed[-1], 80)
    torque = drive.max_torque(speed)
    # The model's efficiency depends on speed and mode alone.
    efficiency = 100 * np.minimum([drive.generating(speed)] * 2 + [drive.motoring(speed)] * 2, 1)
    contours = _contours(speed, torque.max() * np.array([-1, -1e-3, 1e-3, 1]), efficiency, 3)
    envelope = [contours, *_limit(speed, torque), *_limit(speed, -torque)]
    span = (speed[-1], 2 * torque.max())
    working = np.abs(trace["p_ed"]) > 1e-3 * torque.max() * np.abs(trace["w_ed"])
    points = _points(trace, "w_ed", "p_ed", working, DRIVE, span)
    return _map("Electric drive, on its efficiency (%)", [*envelope, points])


def _points(
    trace: Mapping[str, Floats], speed_port: str, power_port: str, working: Any, colour: str, span: tuple[float, float]
) -> dict[str, Any]:
    """One marker at the centre of each cell's points, with an area that grows with the time spent there."""
    kept = working & (trace[speed_port] > TURNING)
    dwell = np.gradient(trace["time"])[kept]
    speed = trace[speed_port][kept]
    torque = trace[power_port][kept] / speed
    _, cell = np.unique(
        np.round(speed / span[0] * CELLS) + 1j * np.round(torque / span[1] * CELLS), return_inverse=True
    )
    seconds = np.bincount(cell, dwell).astype(float)
    return {
        "x": np.bincount(cell, dwell * speed) / seconds * RPM,
        "y": np.bincount(cell, dwell * torque) / seconds,
        "customdata": seconds,
        "mode": "markers",
        "marker": {
            "size": np.maximum(20 * np.sqrt(seconds / seconds.max(initial=1e-9)), 3),
            "color": colour,
            "opacity": 0.65,
            "line": {"width": 0.5, "color": "#fff"},
        },
        "hovertemplate": "%{x:.0f} rpm, %{y:.0f} N·m: %{customdata:.3~r} s<extra></extra>",
    }


def _contours(speed: Floats, torque: Floats, efficiency: Floats, spacing: int) -> dict[str, Any]:
    """Nine bands, down from the best efficiency."""
    best = int(np.clip(efficiency.max(), 9 * spacing, 100))
    levels = {"start": best - 9 * spacing, "end": best, "size": spacing}
    return {
        "type": "contour",
        "x": speed * RPM,
        "y": torque,
        "z": efficiency.round(2),
        "zmin": levels["start"],
        "zmax": best + spacing,
        "contours": levels | {"showlabels": True, "labelfont": {"size": 10, "color": "#5b6776"}},
        "colorscale": [[0, "#f7f9fa"], [1, "#b5dcc9"]],
        "line": {"color": "#8fa3a0", "width": 0.6},
        "showscale": False,
        "hovertemplate": "%{x:.0f} rpm, %{y:.0f} N·m: %{z:.1f}%<extra></extra>",
    }


def _limit(speed: Floats, torque: Floats) -> list[dict[str, Any]]:
    """The torque limit, with white over the part of the map that lies beyond it."""
    edge = np.full(speed.shape, 1.01 * torque[np.abs(torque).argmax()])
    line = {"x": speed * RPM, "mode": "lines"}
    return [
        line | {"y": edge, "line": {"width": 0}, "hoverinfo": "skip"},
        line
        | {"y": torque, "line": {"color": INK, "width": 1.5}, "name": "Limit", "fill": "tonexty", "fillcolor": "#fff"},
    ]


def _map(title: str, data: list[dict[str, Any]]) -> dict[str, Any]:
    layout = {
        "title": {"text": title},
        "height": 400,
        "showlegend": False,
        "xaxis": {"title": {"text": "Speed (rpm)"}, "exponentformat": "none"},
        "yaxis": {"title": {"text": "Torque (N·m)"}},
    }
    return {"data": data, "layout": layout}
