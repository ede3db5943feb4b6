import numpy as np
import pytest

import phev

RAMP = phev.Cycle(name="ramp", time=[0, 10, 20], speed=[0, 8, 8])


@pytest.mark.parametrize(("native", "fmi"), [(False, 2), (True, 3)])
def test_a_controller_with_a_few_ports_sees_the_preview_and_its_own_units(driver, native, fmi):
    result = phev.run(RAMP, supervisor=driver(native, fmi), settings={"gain": 0.4, "step": 0.5})
    trace = result.trace
    preview = np.interp(trace["time"] + 2, RAMP.time, RAMP.speed)
    assert trace["u_ed"][1:] == pytest.approx(0.4 * (preview - trace["v"])[:-1])
    assert trace["v"][-1] == pytest.approx(8, abs=0.5)
    summary = result.summary
    assert (summary["strategy"], summary["fuel_kg"], summary["engine_starts"]) == ("driver.fmu", 0, 0)
    assert summary["mpg"] is summary["mode_switches"] is summary["solver_fallbacks"] is None


def test_open_ports_are_named(driver):
    warnings = " ".join(phev.run(RAMP, supervisor=driver()).summary["warnings"])
    assert "Nothing feeds the input SOC" in warnings
    assert "Did you mean soc?" in warnings
    assert "no output u_ice or u_fr or mode" in warnings


def test_a_controller_that_cannot_work_is_refused(driver):
    with pytest.raises(phev.InputError, match=r"its outputs are throttle\. Give it at least one of u_ice"):
        phev.run(RAMP, supervisor=driver(output="throttle"))
    with pytest.raises(phev.InputError, match=r"v is in rpm\. Declare it in m/s or km/h"):
        phev.run(RAMP, supervisor=driver(unit="rpm"))


@pytest.mark.parametrize("options", [{"strategy": "paper"}, {"settings": {"window": 3}}, {"plant": "car.toml"}])
def test_options_that_it_would_ignore_are_refused(driver, options):
    with pytest.raises(phev.InputError, match="--supervisor"):
        phev.run(RAMP, supervisor=driver(), **options)
