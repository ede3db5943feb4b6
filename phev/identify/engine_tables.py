"""The engine's full-load curve, and the band of speeds in which the transmission holds it."""

from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from phev.identify.estimation import Values
from phev.identify.findings import Findings
from phev.identify.log import Floats, Mask
from phev.identify.parts import ROAD_SPEEDS, Engine

FULL_LOAD_WEIGHT = 4.0
STIFFNESS = 0.02
"""Of the data's weight. It bridges the speeds that were not driven, and smooths a gearbox's saw teeth."""
AT_LIMIT_TIME = 3.0
"""In s. A limit counts as reached after this long at it."""


def engine_tables(engine: Engine, values: Values, findings: Findings) -> dict[str, Any]:
    """`max_torque`, `min_speed` and `max_speed`."""
    log = engine.log
    running = engine.on & engine.usable(values)
    power, speed = np.maximum(engine.given(values), 0), np.maximum(engine.speed(values), 10.0)
    reached = engine.is_share or engine.at_limit(values).sum() * log.step >= AT_LIMIT_TIME
    most_torque, most_power = (float(x[running].max(initial=1.0)) for x in (power / speed, power))
    if reached:
        limit = np.maximum(engine.limit(values), 1.0)
    else:
        limit = np.minimum(most_torque * speed, most_power)

    if "w_ice" in log:
        low, high = _speed_band(log["v"], speed, np.minimum(power / limit, 1), running, engine.speeds)
    else:
        low = high = values["engine_speeds"]
    speeds = engine.speeds if "w_ice" in log else np.linspace(0.95 * high.min(), 1.05 * high.max(), 5)
    if not reached:
        torques = np.minimum(most_torque, most_power / speeds)
    elif engine.by_road_speed:
        order = np.argsort(high)
        torques = np.interp(speeds, high[order], (values["engine_torque"] * values["engine_speeds"] / high)[order])
    else:
        torques = values["engine_torque"]
    if "w_ice" in log:
        # The model's load is a share of the power at the top of the band, not of that at the present speed.
        top = np.interp(log["v"], ROAD_SPEEDS, high)
        load = np.minimum(power / (top * np.interp(top, speeds, torques)), 1)
        basis = _hats(log["v"]) * (1 - load)[:, None]
        low = np.minimum(_smooth_fit(basis[running], (speed - load * top)[running], speeds, curves=1), high)

    findings.record(
        "engine.max_torque", reached, "the engine at its limit", "the limit was not reached; this is the most it gave"
    )
    stand_in = "w_ice is not measured; these speeds only give the right power at each road speed"
    for name in ("min_speed", "max_speed"):
        findings.record(f"cvt.{name}", "w_ice" in log, "the engine's speed against road speed and load", stand_in)
    return {
        "max_torque": {"speed": speeds, "torque": torques},
        "min_speed": {"road_speed": ROAD_SPEEDS, "engine_speed": low},
        "max_speed": {"road_speed": ROAD_SPEEDS, "engine_speed": high},
    }


def _speed_band(v: Floats, speed: Floats, load: Floats, running: Mask, span: Floats) -> list[Floats]:
    """The engine's speed at no load and at full load. The latter sets the power that the supervisor counts on."""
    weight = np.where(load > 0.95, FULL_LOAD_WEIGHT, 1.0)
    hats = _hats(v)
    basis = np.hstack([hats * (1 - load)[:, None], hats * load[:, None]]) * weight[:, None]
    return np.split(_smooth_fit(basis[running], (speed * weight)[running], span, curves=2), 2)


def _hats(v: Floats) -> Floats:
    """The weight of each point of a table over road speed."""
    return np.column_stack([np.interp(v, ROAD_SPEEDS, unit) for unit in np.eye(ROAD_SPEEDS.size)])


def _smooth_fit(basis: Floats, target: Floats, span: Floats, curves: int) -> Floats:
    """Tables over road speed, within the span of engine speeds that was seen."""
    steps = np.kron(np.eye(curves), np.diff(np.eye(ROAD_SPEEDS.size), axis=0))
    steps *= STIFFNESS * np.sqrt(max(len(target), 1))
    matrix, wanted = np.vstack([basis, steps]), np.append(target, np.zeros(len(steps)))
    return lsq_linear(matrix, wanted, bounds=(span[0], span[-1]), method="bvls").x
