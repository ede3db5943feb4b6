"""Series, power-split and two-machine plants, against conservation, closed forms and SciPy's optimisers."""

import numpy as np
import pytest
from driveability import broken_limits
from geared import random_commands, run, vehicle_of
from random_sheets import LAYOUTS
from scipy.optimize import brentq, minimize_scalar

from plant_fmu.audit import energy_audit
from plant_fmu.components.mapped_machine import electric_power
from plant_fmu.dynamics import plant_losses
from plant_fmu.layouts import powertrain_of
from plant_fmu.powertrain import MachineControls

HEAVY = {"mass": 1e5}
"""So that the speed hardly changes."""


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(("step", "v", "soc"), [(1.0, 0, 0.6), (0.5, 15, 0.03), (1.0, 20, 0.99)])
def test_random_commands_conserve_energy_and_keep_the_limits(name, step, v, soc):
    powertrain, commands = powertrain_of(vehicle_of(name)), random_commands(name, np.random.default_rng(v))
    trace = run(name, commands, 40 * step, step, v_start=v, soc_start=soc)
    assert trace["engine_starts"][-1] > 0
    assert energy_audit(powertrain, trace).residual < 1e-4
    for port in (loss.name for loss in plant_losses(powertrain).values()):
        assert np.diff(trace[port]).min() > -0.5, port
    assert 0 <= trace["soc"].min() <= trace["soc"].max() <= 1
    # At the ends of the SOC the pack's limits fade to nothing, and a relative margin with them.
    assert not set(broken_limits(powertrain, trace)) - {"soc_min", "soc_max", *["charge", "discharge"] * (soc != 0.6)}


def test_a_power_split_shares_the_engines_torque_by_its_teeth():
    vehicle, trace = (
        vehicle_of("power_split"),
        run("power_split", {"u_ice": 0.6, "w_ice_ref": 220}, 5, v_start=15, **HEAVY),
    )
    now, gears = {port: values[-1] for port, values in trace.items()}, vehicle.planetary
    w_ring, torque = gears.final_drive * now["v"] / vehicle.body.wheel_radius, now["p_ice"] / now["w_ice"]
    assert now["w_ice"] == pytest.approx(220, rel=1e-3)
    assert 30 * now["w_ed_generator"] + 78 * w_ring == pytest.approx(108 * now["w_ice"])
    assert now["p_ed_generator"] == pytest.approx(-30 / 108 * torque * now["w_ed_generator"], rel=1e-3)
    assert np.diff(trace["e_gear_loss"])[-1] / 0.1 == pytest.approx(0.03 * 78 / 108 * torque * w_ring, rel=2e-3)


def test_a_generator_that_turns_backwards_draws_power():
    trace = run("power_split", {"u_ice": 0.8, "w_ice_ref": 130}, 4, v_start=30, **HEAVY)
    w, p_shaft = trace["w_ed_generator"][-1], trace["p_ed_generator"][-1]
    motor, generator = vehicle_of("power_split").machines
    forwards = generator.model_copy(update={"position": "p1"})
    drawn = electric_power(forwards, -w, p_shaft / -w) + electric_power(motor, trace["w_ed"][-1], 0.0)
    assert w < -200 and p_shaft > 3e3
    assert trace["p_bat"][-1] == pytest.approx(drawn + vehicle_of("power_split").accessories.power, rel=0.01)


def test_the_engine_runs_wherever_stopping_it_would_overspeed_the_generator():
    slow = {"machine_generator_max_speed": 500, "v_start": 25}
    trace = run("power_split", lambda t, now: {"u_fr": 0.2}, 6, **slow)
    limit = 0.95 * 500 / (78 / 30 * 2.83 / 0.308)
    assert np.abs(trace["w_ed_generator"][1:]).max() <= 500
    assert trace["engine_running"][1:][trace["v"][1:] > limit].all()
    assert not trace["engine_running"][trace["v"] < 0.98 * limit].any()


@pytest.mark.parametrize("v", [0, 25])
def test_a_power_splits_start_and_stop_pay_for_the_rotating_energy_that_they_add(v):
    vehicle, heavy_rotor = vehicle_of("power_split"), {"machine_generator_inertia": 0.2, "engine_start_fuel": 0}
    trace = run(
        "power_split", lambda t, now: {"u_ice": 1e-6 * (t < 2), "w_ice_ref": 1}, 3, v_start=v, **HEAVY, **heavy_rotor
    )
    w_ring, idle = 2.83 / 0.308 * v, vehicle.engine.idle_speed
    stopped, running = (
        (0.2 * ((108 * w - 78 * w_ring) / 30) ** 2 + vehicle.engine.inertia * w**2) / 2 for w in (0, idle)
    )
    assert (running > stopped) == (v == 0)
    # Either change burns what it adds at 35%, and the other loses as much.
    assert trace["e_switch_loss"][-1] == pytest.approx(abs(running - stopped) / 0.35, rel=0.02)
    assert np.diff(trace["e_switch_loss"]).min() >= 0


def test_an_engine_that_unloads_is_governed_to_its_reference():
    def commands(w_last):
        return lambda t, now: {"u_ice": 0.6 * (t < 3), "w_ice_ref": 300 if t < 3 else w_last}

    held, slowed = (run("series", commands(w), 5, 0.05) for w in (300, 100))
    last_held, last_slowed = (trace["w_ice"][trace["engine_running"] > 0][-1] for trace in (held, slowed))
    assert last_held == pytest.approx(300, rel=0.01) and last_slowed < 220
    assert slowed["e_switch_loss"][-1] < held["e_switch_loss"][-1]


def test_a_free_engine_keeps_to_its_rate_limit_and_the_pack_pays_for_its_inertia():
    vehicle = vehicle_of("series")
    trace = run("series", lambda t, now: {"u_ice": 1e-6, "w_ice_ref": 100 if t < 3 else 600}, 8, 0.05)
    rate, spun = np.diff(trace["w_ice"][20:]) / 0.05, trace["time"] >= 3
    assert 0.9 * vehicle.engine.max_acceleration < rate.max() <= vehicle.engine.max_acceleration
    inertia = vehicle.engine.inertia + vehicle.machines[-1].inertia
    work = np.trapezoid(trace["p_ed_generator"][spun], trace["time"][spun])
    assert work == pytest.approx(inertia * (600**2 - 100**2) / 2, rel=0.02)


@pytest.mark.parametrize("name", ["series", "p1_p4"])
def test_the_released_ports_alone_put_the_engine_on_its_operating_line(name):
    vehicle = vehicle_of(name)
    trace = run(name, {"u_ice": 0.5, "neutral": 1}, 6, battery_max_charge=1e5, battery_energy=1e8)
    power, w = trace["p_ice"][-1], trace["w_ice"][-1]
    assert power == pytest.approx(0.5 * vehicle.engine.operating_line.power[-1], rel=0.05)
    assert trace["v"][-1] == 0 and trace["p_ed_generator"][-1] == pytest.approx(-power, rel=1e-3)
    speeds = np.linspace(vehicle.engine.idle_speed, vehicle.engine.max_speed, 100)
    speeds = speeds[power <= speeds * powertrain_of(vehicle).max_engine_torque(speeds)]
    assert vehicle.engine.map(w, power / w) < 1.08 * vehicle.engine.map(speeds, power / speeds).min()


def test_a_full_pack_cuts_the_engines_torque_and_does_not_let_it_run_away():
    trace = run("series", {"u_ice": 1.0, "w_ice_ref": 400}, 6, battery_max_charge=3e3)
    assert trace["p_bat"].min() == pytest.approx(-3e3, rel=0.02)
    assert trace["w_ice"].max() == pytest.approx(400, rel=0.01)


@pytest.mark.parametrize("name", ["p0_p4", "p1_p4"])
@pytest.mark.parametrize("share", [-0.6, -0.2, 0.3, 0.8])
def test_two_machines_share_a_force_on_as_little_power_as_scipy_finds(name, share):
    powertrain = powertrain_of(vehicle_of(name))
    state = powertrain.state({"v": 15.0, "p_ice": 15e3})
    mode = powertrain.at_speed(powertrain.default_mode(1, 3), state.v)
    limits = powertrain.machine_limits(mode, state, 1e6, 1e6)
    force = powertrain.flow(mode, state, powertrain.controls()).force
    force += share * powertrain.traction_limit(mode, state, limits)

    def flow(*shares):
        machines = tuple(MachineControls(max(each, 0.0), max(-each, 0.0)) for each in shares)
        return powertrain.flow(mode, state, powertrain.controls()._replace(machines=machines))

    def drawn(second):
        return flow(brentq(lambda first: flow(first, second).force - force, -2, 2), second).p_bat

    controls, missing = powertrain.allocate(mode, state, force, limits)
    ours, best = powertrain.flow(mode, state, controls), minimize_scalar(drawn, bounds=(-1, 1)).fun
    assert (ours.force, missing, controls.u_fr) == pytest.approx((force, 0, 0), abs=1e-6)
    assert ours.p_bat == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_ends_of_the_engines_range_have_the_pack_at_its_limits(name):
    powertrain = powertrain_of(vehicle_of(name))
    state, force = powertrain.state({"v": 20.0}), 600.0
    mode = powertrain.at_speed(powertrain.default_mode(1, min(3, powertrain.gears[-1])), state.v)
    limits = powertrain.machine_limits(mode, state, 5e3, 4e3)
    least, _, most = powertrain.engine_range(mode, state, force, limits)
    for p_ice, p_bat in ((least, 5e3), (most, -4e3)):
        loaded = state.at(p_ice=p_ice)
        flow = powertrain.flow(mode, loaded, powertrain.allocate(mode, loaded, force, limits)[0])
        assert (flow.p_bat, flow.force) == pytest.approx((p_bat, force), rel=0.04)


def test_an_axle_machine_is_uncoupled_at_its_highest_speed_and_coupled_again_below_it():
    powertrain = powertrain_of(vehicle_of("p4"))
    (motor,), body = powertrain.vehicle.machines, powertrain.vehicle.body
    trace = run("p4", lambda t, now: {"u_ice": 1, "u_ed": 1} if t < 8 else {"u_fr": 0.2, "mode": 1}, 17, v_start=31)
    geared = motor.ratio / body.wheel_radius * trace["v"]
    assert geared.max() > 1.08 * motor.max_speed > 1.1 * geared[-1]
    assert trace["w_ed"] == pytest.approx(np.minimum(geared, motor.max_speed))
    assert not trace["p_ed"][geared > motor.max_speed].any() and trace["p_ed"][-1] < -1e4
    assert energy_audit(powertrain, {port: values[:81] for port, values in trace.items()}).residual < 1e-4
