"""The equivalence factor: the fuel energy that one joule of the pack's rated energy is worth.

At the optimum it is nearly constant over a trip, and every swing costs fuel. So the feedback on SOC is soft near the
target, where it only trims, and stiff farther out, where it has to sustain the charge.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from plant_fmu.core.block import Expr, Variable
from plant_fmu.core.maths import clip
from plant_fmu.core.records import position
from plant_fmu.powertrain import UNLIMITED, Mode, Powertrain
from supervisor.context import Context
from supervisor.limits import soc_floor
from supervisor.tuning import CRUISE_SPEED, CVT, REFERENCE_MASS, tuning_of

PARAMETERS = (
    Variable("equivalence", "1", "Equivalence factor at the start; 0 to derive it from the vehicle", 0.0, 0.0, 50.0),
    Variable("soc_gain", "1", "Relative change of the equivalence factor for each unit of SOC error", 1.5, 0.0, 1e3),
    Variable("soc_band", "1", "SOC error at which the feedback stiffens", 0.045, 0.001, 1.0),
    Variable(
        "recovered_share",
        "1",
        "Share of the kinetic energy that counts as charge to come",
        CVT.recovered_share,
        0.0,
        1.0,
    ),
    Variable("adaptation_time", "s", "Driving time over which the equivalence factor adapts", 1500.0, 1.0, 1e9),
    Variable("deplete_first", "1", "Drive electrically until the SOC first falls to soc_nominal", 0, kind="boolean"),
)
BAND_FEEDBACK = 0.1
MAX_FEEDBACK = 1.0
MAX_ADAPTATION = 0.3
"""These three are changes of the factor's logarithm."""
URGENCY = 20.0
"""The factor adapts this much faster to the stiff feedback, which shows that the vehicle is not as modelled."""
RESERVE_WIDTH = 0.005
"""The factor grows by `e` for each such step of SOC into the launch reserve."""
LOADS = np.linspace(0.1, 1, 10).tolist()
"""Of the engine, among which its best is found."""
LOAD_EXPONENT = 0.75
"""A vehicle's usual load grows with this power of its mass."""
USUAL_RUN = 15.0
"""In s: of the engine, from a start to a stop."""


def marginal_fuel(context: Context) -> Expr:
    """The fuel energy that the engine, at its best, burns for one joule at the road."""
    powertrain, ratios = context.powertrain, []
    mode, state = _cruising(powertrain), powertrain.state({"v": CRUISE_SPEED})
    resting, motoring = (powertrain.flow(mode, state, powertrain.controls(motoring=share)) for share in (0.0, 0.2))
    through_motor = motoring.f_ed * CRUISE_SPEED / (motoring.p_bat - resting.p_bat) if powertrain.free_engine else 0
    for load in LOADS:
        loaded = state.at(p_ice=load * powertrain.max_engine_power(mode, state))
        flow = powertrain.flow(mode, loaded, powertrain.controls())
        p_road = flow.f_ice * CRUISE_SPEED + through_motor * (resting.p_bat - flow.p_bat)
        ratios.append(powertrain.fuel_power(mode, loaded) / p_road)
    return ca.mmin(ca.vertcat(*ratios))


def derived_factor(context: Context) -> Expr:
    """The vehicle's own factor, between that at which assisting the engine pays and that at which charging does."""
    tuning = tuning_of(context.vehicle_as_read)
    if tuning.break_even_load is not None:
        size = (context.powertrain.mass / REFERENCE_MASS) ** LOAD_EXPONENT
        return _break_even_factor(context, tuning.break_even_load * size)
    motoring_yield, charging_yield = _yields(context)
    return marginal_fuel(context) * motoring_yield / (motoring_yield * charging_yield) ** tuning.charging_weight


def equivalence_factor(context: Context, adapted: Expr, planned: Expr) -> tuple[Expr, Expr]:
    """The factor for this sample, and the next `adapted`: its logarithmic correction so far.

    `planned` is the route plan's SOC and factor here. It is not used without a route.
    """
    powertrain, now, values = context.powertrain, context.now, context.values
    tuning, (_, charging_yield) = tuning_of(context.vehicle_as_read), _yields(context)
    if context.configuration.route:
        error, base = tuning.route_gain * (planned[0] - now.state.soc), planned[1]
    else:
        recoverable = values["recovered_share"] * charging_yield * 0.5 * powertrain.mass * now.state.v**2
        most = (values["soc_nominal"] - values["soc_min"]) / 2
        error = values["soc_nominal"] - now.state.soc - ca.fmin(recoverable / powertrain.pack_energy, most)
        base = ca.if_else(values["equivalence"] > 0, values["equivalence"], derived_factor(context))
    stiff = BAND_FEEDBACK * (error / values["soc_band"]) ** 5
    if tuning.saturation is not None:
        width = tuning.saturation * values["soc_band"]
        error = width * ca.tanh(error / width)
    soft = values["soc_gain"] * error
    # The factor adapts only once a plug-in has spent its charge, so `adapted` also tells the two phases apart.
    above = (now.state.soc > values["soc_nominal"]) * (adapted == 0)
    depleting = 0 if context.configuration.route else values["deplete_first"] * above
    feedback = ca.if_else(depleting, -MAX_FEEDBACK, clip(soft + stiff, -MAX_FEEDBACK, MAX_FEEDBACK))
    reserve = clip((soc_floor(context) - now.state.soc) / RESERVE_WIDTH, 0, 2)
    # A parked car learns nothing, and a long hill says little about the rest of the trip.
    learning = (
        (now.state.v > 1)
        * (1 - depleting)
        * context.h
        / values["adaptation_time"]
        * clip(soft + URGENCY * stiff, -1, 1)
    )
    return base * ca.exp(adapted + feedback + reserve), clip(adapted + learning, -MAX_ADAPTATION, MAX_ADAPTATION)


def route_lookup(context: Context) -> Callable[[Expr], Expr]:
    """From the controller's inputs, as an MX vector, to the `planned` of `equivalence_factor`."""
    route = context.configuration.route
    if route is None:
        return lambda s: ca.DM.zeros(2)
    rows = np.transpose([route.soc, route.equivalence]).ravel().tolist()
    table = ca.interpolant("route", "linear", [list(route.distance)], rows, {"lookup_mode": ["binary"]})
    return lambda s: table(ca.fmin(s[position(context.now, context.now.distance)], route.distance[-1]))


def _break_even_factor(context: Context, p_road: Expr) -> Expr:
    """That at which the engine, at its best load and with its start, costs as much as the pack alone at `p_road`."""
    powertrain, soc = context.powertrain, context.values["soc_nominal"]
    state, force = powertrain.state({"v": CRUISE_SPEED, "soc": soc}), p_road / CRUISE_SPEED

    def stored(mode: Mode, p_ice: Expr) -> Expr:
        limits = powertrain.machine_limits(mode, state, UNLIMITED, UNLIMITED)
        flow = powertrain.flow(
            mode, state.at(p_ice=p_ice), powertrain.allocate(mode, state.at(p_ice=p_ice), force, limits)[0]
        )
        return powertrain.pack_energy * powertrain.soc_rate(soc, flow.p_discharge, flow.p_charge)

    mode, ratios = _cruising(powertrain), []
    alone = stored(powertrain.default_mode(0, mode.gear), 0.0)
    limits = powertrain.machine_limits(mode, state, *powertrain.pack_limits(soc))
    most = ca.fmin(powertrain.engine_range(mode, state, force, limits).most, powertrain.max_engine_power(mode, state))
    for load in LOADS:
        fuel = powertrain.fuel_power(mode, state.at(p_ice=load * most)) + powertrain.start_energy / USUAL_RUN
        ratios.append(fuel / ca.fmax(stored(mode, load * most) - alone, 1.0))
    return ca.mmin(ca.vertcat(*ratios))


def _cruising(powertrain: Powertrain) -> Mode:
    gear = powertrain.scheduled_gear(1, CRUISE_SPEED, 2 * powertrain.road_load(CRUISE_SPEED, 0.0) * CRUISE_SPEED)
    return powertrain.default_mode(1, gear)


def _yields(context: Context) -> tuple[Expr, Expr]:
    """Work at the road for each joule of rated energy, and the reverse, for a light load on top of any standing one."""
    powertrain, soc = context.powertrain, context.values["soc_nominal"]
    mode, state = _cruising(powertrain), powertrain.state({"v": CRUISE_SPEED, "soc": soc})

    def powers(**load: float) -> Expr:
        flow = powertrain.flow(mode, state, powertrain.controls(**load))
        stored = powertrain.pack_energy * powertrain.soc_rate(soc, flow.p_discharge, flow.p_charge)
        return ca.vertcat(flow.f_ed * CRUISE_SPEED, stored)

    (given, drawn), (taken, stored) = (
        ca.vertsplit(powers(**{way: 0.2}) - powers()) for way in ("motoring", "generating")
    )
    return -given / drawn, -stored / taken
