"""The strategies in closed loop on series, power-split and two-machine vehicles. Each is built just once."""

import numpy as np
import pytest
import tomli_w
from driveability import broken_limits, shortest_times
from geared import vehicle_of
from stepping import closed_loop, plant_of, speed_error, supervisor_of

import phev
from phev.experiments.validation.name_plates import data_sheet, name_plates
from plant_fmu.layouts import powertrain_of
from plant_fmu.layouts.mode_table import NEUTRAL
from plant_fmu.vehicle_file import load_vehicle
from supervisor.estimator import CREEP_SPEED
from supervisor.offline.route import plan_route
from supervisor.solvers.nlp import UNCONVERGED

SPEED = phev.load_cycle("wltc_3b").speed[595:700]
TIME = np.arange(len(SPEED))


def drive(name, strategy, time=TIME, speed=SPEED, configuration=None, **options):
    vehicle = vehicle_of(name)
    block = supervisor_of(strategy, vehicle, **configuration or {})
    return closed_loop(block, time, speed, car=plant_of(vehicle), **options)


def assert_acceptable(name, trace):
    assert speed_error(trace) < 0.3
    assert trace["fallbacks"][-1] == 0 and trace["engine_starts"][-1] > 0
    assert broken_limits(powertrain_of(vehicle_of(name)), trace) == []
    assert np.all(np.array(shortest_times(trace)) >= (3, 2, 2))


def test_a_series_hybrid_follows_within_its_limits_and_dwell_times():
    assert_acceptable("series", drive("series", "rule"))


def test_at_full_load_the_sqp_runs_a_free_engine_as_ipopt_does():
    speed, low = phev.load_cycle("sc03").speed[:45], {"soc_start": 0.45}
    ours, theirs = (
        drive("series", "economy", TIME[:45], speed, configuration, plant=low)
        for configuration in ({}, {"solver": "ipopt"})
    )
    assert_acceptable("series", ours)
    assert ours["w_ice"][10:] == pytest.approx(theirs["w_ice"][10:], rel=0.01)
    assert ours["fuel"][-1] == pytest.approx(theirs["fuel"][-1], rel=0.003)
    assert ours["soc"][-1] == pytest.approx(theirs["soc"][-1], abs=1e-4)


def test_economy_slows_a_free_engine_down_before_it_stops():
    speed = phev.load_cycle("us06").speed[485:]
    trace = drive("power_split", "economy", np.arange(len(speed)), speed)
    stops = np.flatnonzero(np.diff(trace["engine_on"]) < 0) + 1
    at_stop, just_before = (trace["w_ice"][stops - seconds] for seconds in (0, 2))
    assert len(stops) >= 4 and just_before.mean() > 200
    assert at_stop.mean() < 0.65 * just_before.mean()


def test_no_solve_fails_while_a_small_power_split_is_at_full_load(tmp_path):
    (plate,) = (plate for plate in name_plates() if plate.name == "toyota_prius")
    (file := tmp_path / "car.toml").write_text(tomli_w.dumps(data_sheet(plate)))
    vehicle, speed = load_vehicle(file), phev.load_cycle("us06").speed[:145]
    trace = closed_loop(supervisor_of("economy", vehicle), np.arange(len(speed)), speed, car=plant_of(vehicle))
    assert (trace["v_ref"] - trace["v"]).max() > 1
    assert trace["fallbacks"][-1] == 0


def test_with_no_soc_to_go_by_a_series_hybrid_follows_on_its_engine():
    trace = drive("series", "rule", disturb=lambda t, inputs: inputs | {"soc": np.nan})
    assert trace["fallbacks"][-1] == TIME[-1] and speed_error(trace) < 0.5
    assert trace["e_ice"][-1] > 2 * trace["e_discharge"][-1]


def test_a_power_split_on_a_route_plan_arrives_with_its_charge_and_most_solves_converge():
    powertrain, speed = powertrain_of(vehicle_of("power_split")), phev.load_cycle("us06").speed[190:295]
    plan = plan_route(powertrain, TIME, speed, 0.0 * TIME, soc_start=0.55, soc_final=0.65, soc_min=0.3, soc_max=0.8)
    trace = drive("power_split", "economy", TIME, speed, {"route": plan})
    assert_acceptable("power_split", trace)
    assert trace["soc"][-1] == pytest.approx(0.65, abs=0.03)
    # On this stretch the generator reverses, which is the hardest for the SQP.
    assert np.mean(trace["status"] == UNCONVERGED) < 0.15


def test_in_split_only_mode_a_series_hybrid_gives_what_a_driver_asks_for():
    powertrain = powertrain_of(vehicle_of("series"))

    def driver(t, now):
        target = np.interp(t + 1, TIME, SPEED)
        force = powertrain.mass * (target - now["v"]) + powertrain.road_load(now["v"], 0.0) * (target > 0)
        return now | {"p_demand": force * max(now["v"], CREEP_SPEED)}

    trace = drive("series", "paper", configuration={"split_only": True}, disturb=driver)
    assert_acceptable("series", trace | {"v_ref": SPEED[:-1]})


@pytest.mark.parametrize(("v", "in_series"), [(1.2, True), (15.0, False)])
def test_neutral_charges_a_crawling_car_faster_than_an_idling_engine_could_and_is_not_for_cruising(v, in_series):
    vehicle = vehicle_of("p1_p4")
    trace = drive("p1_p4", "ecms", [0, 20], [v, v], plant={"soc_start": 0.33})
    assert_acceptable("p1_p4", trace)
    assert np.all((trace["gear"][3:] == NEUTRAL) == in_series)
    at_idle = vehicle.engine.idle_speed * vehicle.machines[1].torque
    assert -trace["p_bat"][-1] > 1.3 * at_idle
