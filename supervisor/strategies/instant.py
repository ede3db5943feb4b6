"""One interval on its own, with no engine lag: the cheapest split with the engine stopped, and with it running."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Expr, Variable
from plant_fmu.components import battery, engine
from plant_fmu.flow import Flow, power_flow
from plant_fmu.maths import clip
from supervisor.acting import force_needed, speed_after
from supervisor.indices import KW
from supervisor.situation import Command, Context, as_vector
from supervisor.split import drive_reach, engine_power_for, fill_in
from supervisor.strategies.running import MIN_RUNNING_COMMAND
from supervisor.transcription import STANDSTILL_WIDTH, exact_lag_weight

C_SPEED = Variable("c_speed", "1", "Fuel power in kW that a squared speed error in m/s is worth", 300.0, 1.0, 1e6)


class Demand(NamedTuple):
    """What interval `k` asks for."""

    k: int
    v: Expr
    """The mean speed."""
    force: Expr


class Split(NamedTuple):
    cost: Expr
    """In kJ of fuel."""
    p_ice: Expr
    missing: Expr
    """The force that is not delivered, in N."""


def demand_of(context: Context, k: int, v_start: Expr) -> Demand:
    v_end = context.now.v_ref[k + 1]
    return Demand(k, ca.fmax((v_start + v_end) / 2, STANDSTILL_WIDTH), force_needed(context, v_start, v_end, context.h))


def available_power(context: Context, demand: Demand) -> Expr:
    return context.now.engagement[demand.k] * engine.max_power(context.vehicle, demand.v)


def through_the_lag(context: Context, demand: Demand, p_start: Expr, p_mean: Expr) -> tuple[Expr, Expr, Expr]:
    """The `u_ice` that comes nearest to a mean engine power, and the mean and final power that it gives."""
    lag, available = context.vehicle.engine.lag, available_power(context, demand)
    settled, weight = 1 - ca.exp(-context.h / lag), exact_lag_weight(lag, context.h)
    p_command = clip(p_start + (p_mean - p_start) / (settled * weight), 0, available)
    change = settled * (p_command - p_start)
    return p_command / ca.fmax(available, 1), p_start + weight * change, p_start + change


def command_for(context: Context, demand: Demand, runs: Expr, p_ice: Expr) -> Command:
    """Meet the first interval's demand with the engine's mean power as near to `p_ice` as its lag allows."""
    now = context.now
    runs = runs * (now.engagement[0] > 0)
    u_ice, p_mean, _ = through_the_lag(context, demand, runs * now.p_ice, runs * p_ice)
    u, missing = fill_in(context.vehicle, demand.force, p_mean, demand.v, now.max_em[0], now.max_gen[0])
    u_ice = runs * ca.fmax(u_ice, MIN_RUNNING_COMMAND)
    return Command(u_ice, u.u_fr, u.u_em, u.u_gen, u.mode, speed_after(context, demand.force - missing))


def battery_cost(context: Context, factor: Expr, flow: Flow) -> Expr:
    """The fuel power that the pack's use is worth, in W."""
    pack = context.vehicle.battery
    return -factor * pack.energy * battery.soc_rate(pack, context.now.soc, flow.p_discharge, flow.p_charge)


def best_splits(
    context: Context, demand: Demand, factor: Expr, wheel_price: Expr, shares: Sequence[float]
) -> tuple[Split, Split]:
    """Stopped, and running with the best of some `shares` of the drive's reach. Negative ones charge.

    Force that is missing costs its speed error, and the fuel that makes it up later.
    """
    vehicle, h, v = context.vehicle, context.h, demand.v
    caps = context.now.max_em[demand.k], context.now.max_gen[demand.k]

    def split(p_ice: Expr, p_fuel: Expr) -> Split:
        controls, missing = fill_in(vehicle, demand.force, p_ice, v, *caps)
        power = (
            p_fuel + battery_cost(context, factor, power_flow(vehicle, p_ice, v, controls)) + wheel_price * missing * v
        )
        return Split(
            h * (power / KW + context.values["c_speed"] * (h * missing / vehicle.body.mass) ** 2), p_ice, missing
        )

    push, pull = (cap * reach for cap, reach in zip(caps, drive_reach(vehicle, v), strict=True))
    best = None
    for share in shares:
        force = demand.force - share * (push if share > 0 else pull)
        p_ice = clip(engine_power_for(vehicle, force, v), 0, available_power(context, demand))
        tried = as_vector(split(p_ice, engine.fuel_power(vehicle, p_ice, v)))
        best = tried if best is None else ca.if_else(tried[0] < best[0], tried, best)
    return split(0.0, 0.0), Split(*ca.vertsplit(best))
