"""The drive's torque limit, and the one ratio that stands for its gearing."""

from typing import Any

import numpy as np

from phev.identify.engine_tables import AT_LIMIT_TIME
from phev.identify.estimation import Values
from phev.identify.findings import Findings
from phev.identify.log import Floats
from phev.identify.parts import Drive

TABLE_TOP = 50.0
"""In m/s. The model's drive gives nothing beyond its table, so that goes on past the fastest test."""
POINTS = 10
GEARED = 1.1
"""A ratio that varies by more than this factor has gears in it."""
WEAKER = 0.8


def drive_tables(drive: Drive, values: Values, findings: Findings) -> dict[str, Any]:
    """`ratio` and `max_torque`. The table is over the drive's own speed, also where gears come after it."""
    log, speed, usable = drive.log, drive.speed(values), drive.usable(values)
    torque = drive.given(values)
    most_torque, most_power = (float(x[usable].max(initial=1.0)) for x in (torque, torque * speed))
    at_limit = drive.at_limit(values) & ~drive.generating
    base_speed = values["motoring_power"] / values["motoring_torque"]
    torque_seen, power_seen = (
        drive.is_share or (at_limit & side).sum() * log.step >= AT_LIMIT_TIME / 2
        for side in (speed < base_speed, speed > base_speed)
    )
    curve = dict(values)
    if not torque_seen:
        curve["motoring_torque"] = most_torque
    if not power_seen:
        curve |= {"motoring_power": most_power, "drive_droop": 1.0}
    elif not torque_seen:
        curve["motoring_power"] *= (most_torque / values["motoring_torque"]) ** (1 - 1 / values["drive_droop"])
    fastest = float(speed.max())

    def limit(at: Floats) -> Floats:
        return drive.limit_at(curve, "motoring", np.minimum(at, fastest)) * np.minimum(fastest / at, 1)

    ratio = values.get("drive_ratio")
    if "w_ed" in log and ratio is None:
        rolling = usable & (log["v"] > 1)
        v, ratios = log["v"][rolling], (speed / drive.v)[rolling]
        low, high = np.clip(np.quantile(ratios, [0.02, 0.98]), 0.5, 100)
        candidates = np.geomspace(low, high, 30)[:, None]
        misfit = np.log(limit(candidates * v) * candidates / (limit(ratios * v) * ratios)) ** 2
        # Of the ratios that give the force equally well, the lowest keeps the model's speeds nearest the real ones.
        ratio = float(candidates[np.argmin((misfit / v).mean(axis=1) + 1e-9 * candidates[:, 0]), 0])
        how = "the drive's speed against the road's"
        if high > GEARED * low:
            how = f"the drive's largest force, through gears of {low:.3g} to {high:.3g} rad/m"
        else:
            ratio = float(np.clip(np.median(ratios), low, high))
        findings.record("drive.ratio", True, how)
    else:
        findings.estimated("drive.ratio", "the force of the drive's torque", "w_ed is not measured; a usual value")
    assert ratio is not None

    missed = [name for name, seen in (("torque", torque_seen), ("power", power_seen)) if not seen]
    otherwise = f"its limit in {' and '.join(missed)} was not reached; this is the most it gave"
    findings.record("drive.max_torque", not missed, "the drive at its limit", otherwise)
    if drive.at_limit(values)[drive.generating].any() and (
        values["generating_torque"] < WEAKER * curve["motoring_torque"]
        and values["generating_power"] > values["generating_torque"] * np.quantile(speed[usable], 0.3)
    ):
        findings.notes.append(
            f"The drive generates with at most {values['generating_torque']:.0f} N.m, and motors with "
            f"{curve['motoring_torque']:.0f}. Our model has one torque limit, the motoring one."
        )
    top = min(max(ratio * TABLE_TOP, fastest), 5000.0)
    speeds = np.geomspace(min(curve["motoring_power"] / curve["motoring_torque"], top / 2), top, POINTS - 1)
    torques = limit(speeds)
    return {"ratio": ratio, "max_torque": {"speed": np.append(0, speeds), "torque": np.append(torques[0], torques)}}
