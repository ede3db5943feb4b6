"""From a log to a vehicle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phev.identify.drive_tables import drive_tables
from phev.identify.electric import Electric
from phev.identify.engine_tables import AT_LIMIT_TIME, engine_tables
from phev.identify.estimation import Knowledge
from phev.identify.findings import Findings
from phev.identify.fuel import fuel_model
from phev.identify.log import Log
from phev.identify.motion import Motion
from plant_fmu.vehicle import Vehicle

ASSUMED = {
    "air_density": 1.2,
    "fuel_heating_value": 43e6,
    "fuel_density": 745.0,
    "coupling_engine_efficiency": 1.0,
}
USUAL_BRAKING = 6.0
"""In m/s²."""
DIGITS = 5


def identify(log: Log, name: str, given: Mapping[str, float]) -> tuple[Vehicle, Findings]:
    """The vehicle that best explains a completed log, with the source of each value."""
    knowledge = Knowledge(given)
    knowledge.assume(**ASSUMED)
    findings, motion = Findings(knowledge), Motion(log)
    motion.identify(knowledge)
    electric = Electric(motion)
    electric.identify(knowledge)
    _settle_brake(motion, findings)
    _record_scalars(motion, findings)

    values = knowledge.values
    engine = engine_tables(motion.engine, values, findings)
    fuel = fuel_model(motion.engine, values, engine, findings)
    drive = drive_tables(motion.drive, values, findings)
    efficiencies, battery = electric.tables(values, drive["ratio"], findings)

    def scalars(prefix: str, *fields: str) -> dict[str, Any]:
        return {field: values[prefix + field] for field in fields}

    tables = {
        "body": scalars("", "mass", "drag_area", "air_density", "rolling_resistance", "brake_force"),
        "fuel": scalars("fuel_", "heating_value", "density"),
        "engine": scalars("engine_", "lag") | fuel | {"max_torque": engine.pop("max_torque")},
        "cvt": scalars("cvt_", "efficiency", "engage_speed", "slip_speed") | engine,
        "coupling": scalars("coupling_", "engine_efficiency", "drive_efficiency"),
        "drive": drive | efficiencies,
        "battery": battery,
    }
    return Vehicle.model_validate({"name": name, **_rounded(tables)}), findings


def _settle_brake(motion: Motion, findings: Findings) -> None:
    brake, knowledge = motion.brake, findings.knowledge
    if brake.is_share:
        seen = knowledge.is_identified("brake_force")
    else:
        seen = brake.at_limit(knowledge.values).sum() * motion.log.step >= AT_LIMIT_TIME / 3
    if not seen:
        most = max(float(brake.given(knowledge.values).max()), USUAL_BRAKING * knowledge.values["mass"])
        knowledge.assume(brake_force=most)
    how = "the pedal's effect" if brake.is_share else "the brakes at their limit"
    findings.record("body.brake_force", seen, how, f"the limit was not reached; enough for {USUAL_BRAKING:g} m/s²")


def _record_scalars(motion: Motion, findings: Findings) -> None:
    how = "the acceleration"
    is_identified = findings.knowledge.is_identified
    if not is_identified("mass"):
        findings.assumed("body.mass", "no force, torque or power is known, so all of those scale with this guess")
    else:
        anchored = is_identified("cvt_efficiency") or motion.sees_wheel_force(findings.knowledge.values)
        findings.record("body.mass", anchored, how, "no force at the wheels is known, so it rests on the efficiencies")
    for path in ("body.drag_area", "body.rolling_resistance", "cvt.slip_speed"):
        findings.estimated(path, how)
    for path in ("cvt.efficiency", "coupling.drive_efficiency"):
        findings.estimated(path, how, "the data do not part it from the mass or a limit")
    findings.estimated("engine.lag", "the engine's answer to its command")
    speeds, pulled = motion.launches(findings.knowledge.values)
    engages = findings.knowledge.values["cvt_engage_speed"]
    findings.record(
        "cvt.engage_speed",
        bool(pulled.any() and (engages == 0 or (speeds < engages).any())),
        "the lowest speed at which the engine pulls",
        "the engine was not asked to pull at a lower speed",
    )
    findings.chosen("body.air_density", "only its product with drag_area matters")
    findings.chosen("coupling.engine_efficiency", "only its product with cvt.efficiency matters")
    findings.assumed("fuel.heating_value", "petrol is assumed")
    findings.assumed("fuel.density", "petrol is assumed; it sets only litres and mpg")


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(entry) for key, entry in value.items()}
    return [_rounded(entry) for entry in value] if np.ndim(value) else float(f"{value:.{DIGITS}g}")
