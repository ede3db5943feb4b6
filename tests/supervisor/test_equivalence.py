"""The feedback on the equivalence factor, on its own."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from stepping import CAR, context_of, controller_inputs

from phev.runs import correction
from plant_fmu.core.records import kernel
from plant_fmu.layouts import powertrain_of
from plant_fmu.vehicle_file import load_vehicle
from supervisor import equivalence, tuning


def feedback(soc, v=0.0, adapted=0.0, car=CAR, **parameters):
    """The factor, and the next adaptation."""
    (context, p), symbol = context_of(car, **parameters), ca.SX.sym("adapted")
    law = kernel("law", [symbol, context.s, context.p], equivalence.equivalence_factor(context, symbol, ca.SX(2, 1)))
    return tuple(map(float, law(adapted, controller_inputs(context, p, [v] * 5, v=v, soc=soc), p)))


def test_at_the_nominal_soc_the_factor_is_the_one_given_or_near_the_slope_of_the_least_fuel():
    assert feedback(0.6, equivalence=2.2) == pytest.approx((2.2, 0))
    assert feedback(0.6)[0] == pytest.approx(correction.equivalence_factor(CAR.vehicle), rel=0.25)


def test_the_factor_falls_with_soc_softly_within_the_band_and_steeply_beyond():
    factors = np.log(
        [feedback(soc, equivalence=1, soc_gain=2, soc_band=0.05)[0] for soc in (0.53, 0.55, 0.59, 0.61, 0.67)]
    )
    assert (np.diff(factors) < 0).all()
    assert (factors[2] - factors[3]) / 0.02 == pytest.approx(2, rel=0.01)
    assert (factors[0] - factors[1]) / 0.02 > 10
    assert factors[0] == pytest.approx(-factors[4])


@pytest.mark.parametrize("vehicle", ["series", "power_split"])
def test_with_a_free_engine_the_soft_feedback_levels_off_at_a_height_that_follows_its_gain(vehicle):
    car = powertrain_of(load_vehicle(vehicle))

    def soft(error, gain=0.5):
        fixed = {"car": car, "soc_nominal": 0.6, "soc_band": 0.15}
        return np.log(feedback(0.6 - error, soc_gain=gain, **fixed)[0] / feedback(0.6 - error, soc_gain=0, **fixed)[0])

    assert soft(0.002) == pytest.approx(0.5 * 0.002, rel=0.01)
    assert 0 < soft(0.15) - soft(0.14) < 0.1 * 0.5 * 0.01
    assert soft(0.15, gain=1) == pytest.approx(-2 * soft(-0.15))


def test_the_charge_that_the_next_stop_will_return_is_counted_already():
    assert feedback(0.6, v=30)[0] < feedback(0.6, v=10)[0] < feedback(0.6)[0]


def test_it_adapts_toward_the_error_only_while_driving_and_within_bounds():
    assert feedback(0.55, v=0)[1] == 0
    assert feedback(0.65, v=5)[1] < 0 < feedback(0.55, v=5)[1]
    assert feedback(0.55, v=5, adaptation_time=100)[1] == pytest.approx(2 * feedback(0.55, v=5, adaptation_time=200)[1])
    assert feedback(0.4, v=5, adapted=equivalence.MAX_ADAPTATION)[1] == equivalence.MAX_ADAPTATION


def test_the_launch_reserve_is_dearer_than_any_feedback():
    assert feedback(0.3)[0] > 2 * feedback(0.32)[0]


def test_a_series_hybrids_factor_is_that_at_which_its_engine_breaks_even_at_a_usual_load():
    car = powertrain_of(load_vehicle("series"))
    soc, v = car.soc_window[1], tuning.CRUISE_SPEED
    load = tuning.SERIES.break_even_load * (car.mass / tuning.REFERENCE_MASS) ** equivalence.LOAD_EXPONENT

    def priced(factor, running, p_ice):
        mode, state = car.default_mode(running, 1), car.state({"v": v, "soc": soc, "p_ice": p_ice})
        share = brentq(lambda u: car.flow(mode, state, car.controls(motoring=u)).force - load / v, 0, 1)
        flow = car.flow(mode, state, car.controls(motoring=share))
        fuel = car.fuel_power(mode, state) + running * car.start_energy / equivalence.USUAL_RUN
        return fuel - factor * car.pack_energy * car.soc_rate(soc, flow.p_discharge, flow.p_charge)

    def gain(factor):
        best = minimize_scalar(lambda p: priced(factor, 1, p), bounds=(0, car.governor.peak_power(v)))
        return priced(factor, 0, 0.0) - best.fun

    assert feedback(soc, car=car)[0] == pytest.approx(brentq(gain, 2, 5), rel=2e-3)
