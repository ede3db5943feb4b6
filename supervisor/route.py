"""Plan the battery's use over a known route: the reference optimum's prices, tabulated against distance."""

from dataclasses import replace

import casadi as ca
import numpy as np

from plant_fmu.components import battery, body, engine
from plant_fmu.flow import pack_caps, power_flow
from plant_fmu.vehicle import Vehicle
from supervisor.design import RoutePlan
from supervisor.limits import launch_speed
from supervisor.reference.prices import best_prices
from supervisor.reference.problem import pose
from supervisor.reference.steps import Array, trace_steps
from supervisor.split import fill_in

STEP = 1.0
"""In s."""
MARGIN = 0.015
"""Of SOC. The plan keeps this far inside the limits, where the supervisor has not yet begun to cap the drive."""
SPACING = 50.0
"""Of the plan's rows, in m, unless that would make more than `MAX_ROWS`."""
MAX_ROWS = 2000
MAX_EQUIVALENCE = 8.0
"""Dearer than charging from any engine. The price has no limit where the route takes all that the pack can hold."""


def plan_route(
    vehicle: Vehicle,
    time: Array,
    speed: Array,
    grade: Array,
    *,
    soc_start: float,
    soc_final: float,
    soc_min: float,
    soc_max: float,
) -> RoutePlan:
    """The SOC and the price of charge that drive the route on least fuel. `grade` is in rad."""
    margin = min(MARGIN, (soc_max - soc_min) / 10)
    floor, ceiling = soc_min + margin, soc_max - margin
    instants = np.linspace(time[0], time[-1], max(round((time[-1] - time[0]) / STEP), 1) + 1)
    slope, step = np.interp(instants[:-1], time, grade), instants[1] - instants[0]
    v = attainable_speed(vehicle, step, np.interp(instants, time, speed), slope, soc_start, floor, ceiling)
    distance = np.append(0, np.cumsum(step * (v[:-1] + v[1:]) / 2))

    steps = trace_steps(vehicle, instants, v, slope, distance)
    problem = pose(steps, soc_start, min(max(soc_final, floor), ceiling), floor, ceiling)
    # Only the limits may move the price. What is merely out of reach near the two ends would leave it undefined there.
    lowest, highest = problem.lowest.copy(), problem.highest.copy()
    lowest[1:-1], highest[1:] = np.minimum(lowest[1:-1], floor), np.maximum(highest[1:], ceiling)
    prices = best_prices(replace(problem, lowest=lowest, highest=highest))
    equivalence = prices.price * battery.energy_per_soc(vehicle.battery, prices.soc) / vehicle.battery.energy

    length = max(distance[-1], SPACING)
    rows = np.linspace(0, length, min(int(length / SPACING) + 1, MAX_ROWS))

    def column(values: Array) -> tuple[float, ...]:
        return tuple(np.interp(rows, distance, values).round(5).tolist())

    return RoutePlan(
        distance=tuple(rows.round(2).tolist()),
        soc=column(np.maximum(prices.soc, min(soc_min, soc_start))),
        equivalence=column(np.minimum(equivalence, MAX_EQUIVALENCE)),
    )


def attainable_speed(
    vehicle: Vehicle, step: float, speed: Array, grade: Array, soc_start: float, soc_min: float, soc_max: float
) -> Array:
    """`speed` where the car can follow it, and its best where it cannot, charging whenever it has power to spare."""
    v, soc, v_ref, slope = (ca.SX.sym(name) for name in ("v", "soc", "v_ref", "slope"))
    mass, v_next = vehicle.body.mass, v
    for _ in range(3):
        middle = (v + v_next) / 2
        force = mass * (v_ref - v) / step + body.road_load(vehicle.body, middle, slope)
        max_em, max_gen = pack_caps(vehicle, soc, middle)
        may_discharge = ca.logic_or(soc > soc_min, v < launch_speed(vehicle))
        p_ice = engine.available_power(vehicle, middle)
        controls, missing = fill_in(vehicle, force, p_ice, middle, may_discharge * max_em, max_gen)
        v_next = ca.fmax(v_ref - missing * step / mass, 0)
    flow = power_flow(vehicle, p_ice, middle, controls)
    soc_next = ca.fmin(soc + step * battery.soc_rate(vehicle.battery, soc, flow.p_discharge, flow.p_charge), soc_max)
    advance = ca.Function("advance", [ca.vertcat(v, soc), v_ref, slope], [ca.vertcat(v_next, soc_next)])
    states = advance.mapaccum(len(grade))([speed[0], soc_start], speed[None, 1:], grade[None, :])
    return np.append(speed[0], states.full()[0])
