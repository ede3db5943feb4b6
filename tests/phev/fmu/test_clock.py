"""The sample clock under the steps that hosts really take."""

import numpy as np
import pytest

import phev

from .hosting import Host, Loop

US06 = phev.load_cycle("us06")


def test_steps_of_40_ms_for_1800_s_give_exactly_1800_samples(system):
    with Host(system / "supervisor") as supervisor, Host(system / "cycle") as cycle:
        step = supervisor.initialise().api.doStep
        for n in range(45_000):
            step(n * 0.04, 0.04)
            if n % 2500 == 0:
                assert supervisor["samples"] == n // 25 + 1
        assert (supervisor["samples"], supervisor.log) == (1800, [])
        step(1800, 0.04)
        assert supervisor["samples"] == 1801

        cycle.initialise()
        for _ in range(14_500):
            cycle.step(0.04)
        assert cycle["v_ref"] == pytest.approx(np.interp(580, US06.time, US06.speed), abs=1e-9)


@pytest.mark.parametrize(
    "steps",
    [np.full(600, 1 / 60), np.full(100, 0.3), np.random.default_rng(1).uniform(0.01, 0.9, 60)],
    ids=["1/60", "0.3", "jittered"],
)
def test_a_decision_falls_on_the_first_step_that_starts_in_each_sample(system, steps):
    with Loop(system) as loop:
        loop.initialise()
        for dt in steps:
            start = loop.supervisor.time
            loop.step(dt)
            assert loop.supervisor["samples"] == int(start + 1e-9) + 1
            assert loop.cycle["v_ref"] == pytest.approx(np.interp(start + dt, US06.time, US06.speed), abs=1e-9)
        assert loop.plant["v"] == pytest.approx(loop.cycle["v_ref"], abs=1.5)
        assert [host.log for host in loop.hosts] == [[], [], []]


def test_a_step_longer_than_a_sample_warns_once_and_keeps_the_clock(system):
    with Loop(system) as loop:
        loop.initialise().drive(3, dt=2.5)
        counts = [loop.step(0.25) and loop.supervisor["samples"] for _ in range(7)]
        assert counts == [4, 4, 5, 5, 5, 5, 6]  # at 7.5 s, and then on the whole seconds again
        (warning,) = loop.supervisor.log
        assert "A step was longer than sample_time" in warning


def test_sample_time_is_a_parameter(system):
    with Loop(system) as loop:
        for host in (loop.supervisor, loop.cycle):
            host.set(sample_time=0.5)
        loop.initialise().drive(300, dt=0.1)
        assert (loop.supervisor["samples"], loop.supervisor["fallbacks"]) == (60, 0)
        assert loop.plant["v"] == pytest.approx(loop.cycle["v_ref"], abs=1)


@pytest.mark.parametrize("name", ["cycle", "supervisor", "plant"])
def test_a_last_step_that_passes_the_end_by_rounding_is_accepted(system, name):
    with Host(system / name) as host:
        host.enter(stop=600).api.exitInitializationMode()
        host.step(599).step(1 + 1e-10)
        assert np.isfinite(list(host.read().values())).all()
        assert not any("At t = 599" in message for message in host.log)
        host.api.terminate()
