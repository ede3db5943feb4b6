"""The plant as a hybrid ODE. Its events are the engine's starts and stops, and the car coming to rest."""

import casadi as ca

from plant_fmu import ports
from plant_fmu.block import Continuous, Expr, Variable, named, packed
from plant_fmu.components import battery, body, drive, engine
from plant_fmu.flow import Controls, pack_caps, power_flow
from plant_fmu.maths import clip
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle

MIN_COMMAND = 1e-9
"""A `u_ice` up to this is zero. Model Exchange needs an indicator that changes sign, not one that rests at zero."""
MIN_SPEED = 1e-9


def plant_dynamics(vehicle: Vehicle, parameters: tuple[Variable, ...]) -> Continuous:
    """The discrete state is (running, moving, starts)."""
    x, z = ca.SX.sym("x", len(ports.STATES)), ca.SX.sym("z", 3)
    u, p = ca.SX.sym("u", len(ports.INPUTS)), ca.SX.sym("p", len(parameters))
    state, inputs, values = named(ports.STATES, x), named(ports.INPUTS, u), named(parameters, p)
    vehicle = with_parameters(vehicle, values)
    running, moving, starts = ca.vertsplit(z)
    rates, signals = _equations(vehicle, state, inputs, running, moving)

    runs = ca.logic_and(inputs["u_ice"] > MIN_COMMAND, state["v"] >= vehicle.cvt.engage_speed)
    moves = state["v"] > MIN_SPEED / 2
    started = runs * (1 - running)
    after_event = state | {
        "v": moves * state["v"],
        "p_ice": runs * state["p_ice"],
        "fuel": state["fuel"] + started * vehicle.engine.start_fuel,
    }
    indicators = ca.vertcat(
        ca.if_else(moving, state["v"], MIN_SPEED - state["v"]),
        state["v"] - vehicle.cvt.engage_speed,
        inputs["u_ice"] - MIN_COMMAND,
    )
    at_start = dict.fromkeys(state, 0.0) | {"v": values["v_start"], "soc": values["soc_start"]}

    def function(name: str, *results: Expr) -> ca.Function:
        return ca.Function(name, [x, z, u, p], list(results), {"cse": True})

    return Continuous(
        states=ports.STATES,
        initial=ca.Function(
            "start", [u, p], [packed(ports.STATES, at_start), ca.vertcat(0, values["v_start"] > MIN_SPEED / 2, 0)]
        ),
        derivatives=function("derivatives", packed(ports.STATES, rates)),
        observe=function("signals", packed(ports.OUTPUTS, state | signals | {"engine_starts": starts})),
        indicators=function("indicators", indicators),
        event=function("event", packed(ports.STATES, after_event), ca.vertcat(runs, moves, starts + started)),
    )


def _local_control(vehicle: Vehicle, soc: Expr, v: Expr, inputs: dict[str, Expr]) -> Controls:
    """Saturate the commands at what the parts can do."""
    mode = inputs["mode"] > 0.5
    u_ice, u_fr, u_ed = (clip(inputs[name], 0.0, 1.0) for name in ("u_ice", "u_fr", "u_ed"))
    max_em, max_gen = pack_caps(vehicle, soc, v)
    return Controls(u_ice, u_fr, (1 - mode) * ca.fmin(u_ed, max_em), mode * ca.fmin(u_ed, max_gen), mode)


def _equations(
    vehicle: Vehicle, state: dict[str, Expr], inputs: dict[str, Expr], running: Expr, moving: Expr
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The rate of each state, and the outputs that are not states."""
    v, soc, p_ice, grade = state["v"], state["soc"], state["p_ice"], inputs["grade"]
    controls = _local_control(vehicle, soc, v, inputs)
    flow = power_flow(vehicle, p_ice, v, controls)
    acceleration = (flow.force - body.road_load(vehicle.body, v, grade)) / vehicle.body.mass
    p_fuel = running * engine.fuel_power(vehicle, p_ice, v)
    pack = (vehicle.battery, soc, flow.p_discharge, flow.p_charge)
    # The linearised law charges a parked car without end, so it is stopped at a full pack.
    linearised = ca.fmin(battery.linearised_soc_rate(*pack), 1 - soc)
    soc_rate = ca.if_else(vehicle.battery.linearised, linearised, battery.soc_rate(*pack))
    rates = {
        "v": ca.if_else(moving, acceleration, ca.fmax(acceleration, 0)),
        "soc": soc_rate,
        "p_ice": running
        * engine.power_rate(vehicle.engine, p_ice, controls.u_ice * engine.available_power(vehicle, v)),
        "fuel": p_fuel / vehicle.fuel.heating_value,
        "distance": v,
        "e_ice": p_ice,
        "e_discharge": flow.p_discharge,
        "e_charge": flow.p_charge,
        "e_climb": body.climbing(vehicle.body, grade) * v,
        "e_engine_loss": p_fuel - p_ice,
        "e_cvt_loss": flow.cvt_loss,
        "e_slip_loss": flow.slip_loss,
        "e_coupling_loss": flow.coupling_loss,
        "e_drive_loss": flow.drive_loss,
        "e_battery_loss": battery.loss(vehicle.battery, soc, soc_rate, flow.p_bat),
        "e_brake": flow.p_fr,
        "e_drag": body.drag(vehicle.body, v) * v,
        "e_rolling": body.rolling(vehicle.body, grade) * v,
    }
    signals = {
        "p_ed": flow.p_ed,
        "p_bat": flow.p_bat,
        "p_fr": flow.p_fr,
        "p_fuel": p_fuel,
        "w_ice": running * engine.engine_speed(vehicle, p_ice, v),
        "w_ed": drive.drive_speed(vehicle.drive, v),
    }
    return rates, signals
