"""One communication step of the local level, before and after the supervisor's own."""

from collections.abc import Mapping

import casadi as ca

from plant_fmu.block import Expr, named, packed
from plant_fmu.components.body import road_load
from plant_fmu.maths import all_finite, fmax, where
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle
from supervisor.acting import STOPPED_SPEED
from supervisor.local.commands import Request, commands, planned_force
from supervisor.local.ports import Ports
from supervisor.local.sensing import Sensed, sense
from supervisor.sensing import CREEP_SPEED
from supervisor.situation import BAD_INPUT, kernel

REST_SPEED = 0.05
"""In m/s. A plan to go slower than this is a plan to stand still."""
LOCAL_RUN_TIME = 2.0
"""In s. An engine that the local level has started runs on for this long after the need has passed."""

_MEMORY = ("begun", "samples", "v_target", "acceleration", "ratio", "p_ice_lagged", "run_on", "fuel", "distance")
Values = Mapping[str, Expr]


def local_functions(ports: Ports, model: Vehicle) -> tuple[ca.Function, ca.Function]:
    """(state, inputs, parameters) -> the supervisor's inputs, and (the same, its outputs, dt) -> (state, impulse).

    The impulse is what the drive and the brakes were asked for beyond the supervisor's references, in N·s.
    The state is the memory, the last finite value of each input, and the outputs. It starts as zeros.
    """
    inputs, parameters = ca.SX.sym("inputs", len(ports.inputs)), ca.SX.sym("parameters", len(ports.parameters))
    state = ca.SX.sym("state", len(_MEMORY) + len(ports.inputs) + len(ports.outputs))
    decided, dt = ca.SX.sym("plan", len(ports.inner.outputs)), ca.SX.sym("dt")
    memory = {name: state[i] for i, name in enumerate(_MEMORY)}
    settings, plan = named(ports.settings, parameters), named(ports.inner.outputs, decided)
    vehicle = with_parameters(model, settings)

    sound = all_finite(inputs[len(ports.from_cycle) :])
    held = ca.if_else(ca.fabs(inputs) < ca.inf, inputs, state[len(_MEMORY) : len(_MEMORY) + len(ports.inputs)])
    cycle, theirs = named(ports.from_cycle, held), named(ports.from_vehicle, held[len(ports.from_cycle) :])
    measured = {tie.port.name: tie.ours(theirs[tie.variable.name]) for tie in ports.measures}
    # Some FMUs calculate nothing until their first step, and some masters pass zeros in it.
    measured["soc"] = where((1 - memory["begun"]) * (measured["soc"] == 0), settings["soc_first"], measured["soc"])
    now = sense(vehicle, measured, where(memory["begun"], memory["ratio"], vehicle.drive.ratio), memory["p_ice_lagged"])

    demand = _demand(measured, now)
    for_supervisor = named(ports.from_cycle, inputs) | {"soc": now.soc, "p_ice": fmax(now.p_ice, 0.0)}
    # Any bad measurement reaches the supervisor as a bad speed, so that it falls back and says so.
    for_supervisor["v"] = where(sound, now.v, float("nan"))
    if demand is None:
        force, holding, tracking = _following(now, measured["v"], cycle["grade"], plan, memory, settings, dt)
    else:
        for_supervisor["p_demand"] = demand * fmax(now.v, CREEP_SPEED)
        force, holding, tracking = demand, (demand <= 0) * (now.v < REST_SPEED), {}

    trusted = sound * (plan["status"] != BAD_INPUT)
    request = Request(
        force=where(trusted, force, planned_force(now, plan)),
        holding=trusted * holding,
        grade=cycle["grade"],
        soc_min=settings["soc_min"],
        soc_max=settings["soc_max"],
        engine_on=fmax(plan["engine_on"], memory["run_on"] > 0),
        may_start=demand is not None,
        as_paper=any(tie.port.name == "mode" for tie in ports.orders),
    )
    orders = commands(now, plan, request, dt)
    fuel_rate = measured.get("fuel_rate", measured.get("p_fuel", 0.0) / vehicle.fuel.heating_value)
    remembered = memory | tracking
    remembered |= {
        "begun": dt > 0,
        "ratio": now.vehicle.drive.ratio,
        "p_ice_lagged": orders["p_ice_next"],
        "run_on": where(orders["short"], LOCAL_RUN_TIME, fmax(memory["run_on"] - dt, 0.0)),
        "fuel": memory["fuel"] + fuel_rate * dt,
        "distance": memory["distance"] + now.v * dt,
    }
    torque = measured.get("tau_ed", orders["tau_ed_ref"])
    reports = plan | {
        "engine_on": orders["engine_on"],
        "mode": orders["mode"],
        "soc": now.soc,
        "p_ice": now.p_ice,
        "p_ed": torque * measured.get("w_ed", now.vehicle.drive.ratio * now.v),
        "p_fr": orders["f_fr_ref"] * now.v,
        "p_fuel": fuel_rate * vehicle.fuel.heating_value,
        "fuel": remembered["fuel"],
        "distance": remembered["distance"],
    }
    sent = [tie.theirs((cycle | orders)[tie.port.name]) for tie in ports.orders]
    later = ca.vertcat(*(remembered[name] for name in _MEMORY), held, *sent, packed(ports.reports, reports))
    added = (orders["f_ed_ref"] - orders["f_fr_ref"]) - (plan["f_ed_ref"] - plan["f_fr_ref"])
    return (
        kernel("local_before", [state, inputs, parameters], [packed(ports.inner.inputs, for_supervisor)]),
        kernel("local_after", [state, inputs, parameters, decided, dt], [later, added * dt]),
    )


def _demand(measured: Values, now: Sensed) -> Expr | None:
    """The force that the vehicle's own driver asks for, if it has one."""
    if "p_demand" in measured:
        return measured.get("f_demand", measured["p_demand"] / fmax(now.v, CREEP_SPEED))
    return measured.get("f_demand")


def _following(
    now: Sensed, v: Expr, grade: Expr, plan: Values, memory: Values, settings: Values, dt: Expr
) -> tuple[Expr, Expr, dict[str, Expr]]:
    """The force that follows a straight line from the speed at the last decision to the speed that it planned.

    The loop is proportional. The lasting part of an error is left to the supervisor's estimate, so that the engine
    pays for it and not the battery.
    """
    body = now.vehicle.body
    opened = plan["samples"] != memory["samples"]
    target = where(opened, v, memory["v_target"])
    acceleration = where(opened, (plan["v_plan"] - v) / settings["sample_time"], memory["acceleration"])
    correction = (target - v) / fmax(settings["speed_loop_time"], 2 * dt)
    force = body.mass * (acceleration + correction) + road_load(body, now.v, grade) - plan["f_extra"]
    holding = (plan["v_plan"] < REST_SPEED) * (v < STOPPED_SPEED)
    later = {"samples": plan["samples"], "v_target": target + acceleration * dt, "acceleration": acceleration}
    return force, holding, later
