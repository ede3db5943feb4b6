"""The equivalence factor: the fuel energy that one joule of the pack's rated energy is worth.

At the optimum it is nearly constant over a trip, and every swing costs fuel. So the feedback on SOC is soft near the
target, where it only trims, and stiff farther out, where it has to sustain the charge.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from plant_fmu.block import Expr, Variable
from plant_fmu.components import battery, body, engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.maths import clip
from plant_fmu.vehicle import Vehicle
from supervisor.limits import soc_floor
from supervisor.situation import Context, Situation
from supervisor.split import engine_power_for

PARAMETERS = (
    Variable("equivalence", "1", "Equivalence factor at the start; 0 to derive it from the vehicle", 0.0, 0.0, 50.0),
    Variable("soc_gain", "1", "Relative change of the equivalence factor for each unit of SOC error", 1.5, 0.0, 1e3),
    Variable("soc_band", "1", "SOC error at which the feedback stiffens", 0.045, 0.001, 1.0),
    Variable("adaptation_time", "s", "Driving time over which the equivalence factor adapts", 1500.0, 1.0, 1e9),
)
CRUISE_SPEED = 15.0
CHARGING_WEIGHT = 0.14
"""The derived factor lies this far from the price at which assisting the engine pays to that at which charging does."""
BAND_FEEDBACK = 0.1
MAX_FEEDBACK = 1.0
MAX_ADAPTATION = 0.3
"""These three are changes of the factor's logarithm."""
URGENCY = 20.0
"""The factor adapts this much faster to the stiff feedback, which shows that the vehicle is not as modelled."""
RECOVERED_SHARE = 0.467
"""Of the kinetic energy: about what the next stop will bring to the drive. Its charge is counted already."""
RESERVE_WIDTH = 0.005
"""The factor grows by `e` for each such step of SOC into the launch reserve."""


def wheel_price(vehicle: Vehicle) -> Expr:
    """The fuel energy that the engine, at its best, burns for one joule at the road."""
    powers = np.linspace(0.1, 1, 10) * engine.max_power(vehicle, CRUISE_SPEED)
    best = ca.mmin(ca.vertcat(*(engine.fuel_power(vehicle, float(p), CRUISE_SPEED) / float(p) for p in powers)))
    return best * engine_power_for(vehicle, 1 / CRUISE_SPEED, CRUISE_SPEED)


def equivalence_factor(context: Context, adapted: Expr, planned: Expr) -> tuple[Expr, Expr]:
    """The factor for this sample, and the next `adapted`: its logarithmic correction so far.

    `planned` is the route plan's SOC and factor here. It is not used without a route.
    """
    vehicle, now, values = context.vehicle, context.now, context.values
    motoring_yield, charging_yield = _yields(vehicle, values["soc_nominal"])
    if context.design.route:
        error, base = planned[0] - now.soc, planned[1]
    else:
        recoverable = RECOVERED_SHARE * charging_yield * body.kinetic_energy(vehicle.body, now.v)
        most = (values["soc_nominal"] - values["soc_min"]) / 2
        error = values["soc_nominal"] - now.soc - ca.fmin(recoverable / vehicle.battery.energy, most)
        derived = wheel_price(vehicle) * motoring_yield / (motoring_yield * charging_yield) ** CHARGING_WEIGHT
        base = ca.if_else(values["equivalence"] > 0, values["equivalence"], derived)
    soft, stiff = values["soc_gain"] * error, BAND_FEEDBACK * (error / values["soc_band"]) ** 5
    feedback = clip(soft + stiff, -MAX_FEEDBACK, MAX_FEEDBACK)
    reserve = clip((soc_floor(context) - now.soc) / RESERVE_WIDTH, 0, 2)
    # A parked car learns nothing, and a long hill says little about the rest of the trip.
    learning = (now.v > 1) * context.h / values["adaptation_time"] * clip(soft + URGENCY * stiff, -1, 1)
    return base * ca.exp(adapted + feedback + reserve), clip(adapted + learning, -MAX_ADAPTATION, MAX_ADAPTATION)


def route_lookup(context: Context) -> Callable[[Expr], Expr]:
    """From a situation, as an MX vector, to the `planned` of `equivalence_factor`."""
    route = context.design.route
    if route is None:
        return lambda situation: ca.DM.zeros(2)
    rows = np.transpose([route.soc, route.equivalence]).ravel().tolist()
    table = ca.interpolant("route", "linear", [list(route.distance)], rows, {"lookup_mode": ["binary"]})
    return lambda situation: table(ca.fmin(situation[Situation._fields.index("distance")], route.distance[-1]))


def _yields(vehicle: Vehicle, soc: Expr) -> tuple[Expr, Expr]:
    """Work at the road for each joule of rated energy, and the reverse, at a light load."""
    motoring = power_flow(vehicle, 0.0, CRUISE_SPEED, Controls(0.0, 0.0, 0.2, 0.0, 0.0))
    generating = power_flow(vehicle, 0.0, CRUISE_SPEED, Controls(0.0, 0.0, 0.0, 0.2, 1.0))
    drawn, stored = (
        vehicle.battery.energy * battery.soc_rate(vehicle.battery, soc, flow.p_discharge, flow.p_charge)
        for flow in (motoring, generating)
    )
    return -motoring.f_ed * CRUISE_SPEED / drawn, -stored / (generating.f_ed * CRUISE_SPEED)
