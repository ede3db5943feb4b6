"""How well a vehicle file predicts a log that it was not fitted to."""

from typing import Any

import numpy as np

from phev.identify.estimation import Values
from phev.identify.log import Floats, Log, Mask
from phev.identify.motion import Motion
from plant_fmu.components import battery, drive, engine
from plant_fmu.flow import Controls, pack_caps, power_flow
from plant_fmu.vehicle import Vehicle

SHORT, LONG = 1.0, 10.0
"""In s."""


def held_out_errors(vehicle: Vehicle, values: Values, log: Log) -> dict[str, dict[str, Any]]:
    """For each signal, its unit, the RMS and the median size of its error, and its own RMS. No outlier is dropped.

    The file's equations are given the logged speed, and the engine's and drive's output if those are measured.
    Otherwise they are given the commands. `values` serves only to turn a command into a power or a force.
    """
    motion, v, soc = Motion(log), log.v, log["soc"]
    on, everywhere = motion.engine.on, np.ones(len(log), dtype=bool)
    errors: dict[str, dict[str, Any]] = {}

    def compare(name: str, unit: str, model: Floats, truth: Floats, where: Mask, seconds: float) -> None:
        if (rows := log.windows(where, seconds)).size:
            errors[name] = _figures(unit, (model - truth)[rows].mean(axis=1), truth[rows].mean(axis=1))

    p_ice = motion.p_ice(values)
    if motion.engine.command:
        full = engine.available_power(vehicle, log["v"])
        if not motion.engine.by_road_speed:
            full = log["w_ice"] * vehicle.engine.max_torque.linear(log["w_ice"]) * engine.engagement(vehicle.cvt, v)
        target = np.where(on, np.minimum(motion.engine.asked(values), full), 0.0)
        p_commanded = motion.engine.mean(on * motion.engine.lagged(target, vehicle.engine.lag), values)
        if not motion.engine.measure:
            p_ice = p_commanded
    f_shaft, limit = motion.f_shaft(values), np.maximum(drive.max_force(vehicle.drive, v), 1e-9)
    if motion.drive.command:
        most_em, most_gen = pack_caps(vehicle, soc, v)
        f_commanded = np.clip(
            motion.drive.force(motion.drive.asked(values), values), -most_gen * limit, most_em * limit
        )
        if not motion.drive.measure:
            f_shaft = f_commanded

    acceleration = motion.predicted(vehicle, values, p_ice, f_shaft)
    explained = motion.is_explained(values)
    compare("acceleration", "m/s2", acceleration, motion.acceleration, explained, SHORT)
    compare("speed_change_10s", "m/s", LONG * acceleration, LONG * motion.acceleration, explained, LONG)
    if motion.engine.command and motion.engine.measure:
        compare("engine_power", "W", p_commanded, p_ice, on, SHORT)
    if motion.drive.command and motion.drive.measure:
        compare("drive_power", "W", f_commanded * v, f_shaft * v, everywhere, SHORT)
    pulling = np.clip(p_ice, 0, engine.max_power(vehicle, v))
    if "w_ice" in log:
        compare(
            "engine_speed",
            "rad/s",
            engine.engine_speed(vehicle, pulling, v),
            log["w_ice"],
            on & (log["w_ice"] > 0),
            SHORT,
        )
    if "fuel_rate" in log:
        running = on & (log["v"] >= vehicle.cvt.engage_speed)
        starts = running & (log.before(running.astype(float)) == 0)
        fuel = running * engine.fuel_power(vehicle, pulling, v) / vehicle.fuel.heating_value
        fuel += starts * vehicle.engine.start_fuel / log.step
        burnt = log.rate("fuel") if "fuel" in log else log["fuel_rate"]
        compare("fuel_rate", "kg/s", fuel, burnt, everywhere, SHORT)
        totals = np.array([[rate[~log.opens].sum() * log.step] for rate in (fuel - burnt, burnt)])
        errors["fuel_total"] = _figures("kg", *totals)
    u = f_shaft / limit
    flow = power_flow(vehicle, p_ice, v, Controls(0.0, 0.0, np.maximum(u, 0), np.maximum(-u, 0), u < 0))
    soc_rate = battery.soc_rate(vehicle.battery, soc, flow.p_discharge, flow.p_charge)
    compare("soc_change_10s", "1", LONG * soc_rate, LONG * log.rate("soc"), everywhere, LONG)
    return errors


def _figures(unit: str, error: Floats, truth: Floats) -> dict[str, Any]:
    rms_error, rms = (float(np.sqrt(np.mean(values**2))) for values in (error, truth))
    return {"unit": unit, "rms_error": rms_error, "median_error": float(np.median(np.abs(error))), "rms": rms}
