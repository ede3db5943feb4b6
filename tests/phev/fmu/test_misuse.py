"""Wrong calls and bad signals give an error or a flagged fallback, through the logger and never as a crash."""

import math

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from .hosting import NAMES, Host, Loop

ERROR = 3
FAILED_SOLVE, BAD_INPUT = 2, 3


def refused(host, call, message):
    with pytest.raises(FMICallException) as refusal:
        call()
    assert refusal.value.status >= ERROR
    assert message in host.log[-1]


@pytest.mark.parametrize(
    ("name", "parameter"), [("plant", "mass"), ("supervisor", "soc_min"), ("cycle", "sample_time")]
)
def test_a_parameter_is_fixed_once_initialisation_ends(system, name, parameter):
    with Host(system / name) as host:
        start = host.initialise()[parameter]
        refused(host, lambda: host.set(**{parameter: start * 1.1}), f"{parameter} cannot be set after initialisation")
        assert host[parameter] == start


@pytest.mark.parametrize("name", NAMES)
def test_calls_out_of_order_and_unknown_references_are_refused(system, name):
    with Host(system / name) as host:
        real = "Real" if host.version == 2 else "Float64"
        get, put = getattr(host.api, f"get{real}"), getattr(host.api, f"set{real}")
        refused(host, lambda: host.step(1), "DoStep is not allowed before initialisation")
        refused(host, host.api.exitInitializationMode, "is not allowed before initialisation")
        host.enter()
        refused(host, lambda: host.step(1), "DoStep is not allowed during initialisation")
        host.api.exitInitializationMode()
        refused(host, host.api.enterInitializationMode, "is not allowed after initialisation")
        for reference in (len(host.variables), 2**32 - 1):
            refused(host, lambda r=reference: get([r]), f"No real variable has the value reference {reference}")
            refused(host, lambda r=reference: put([r], [1.0]), f"No real variable has the value reference {reference}")
        refused(
            host,
            lambda: host.api.getBoolean([host.variables["sample_time" if name != "plant" else "v"].valueReference]),
            "No boolean variable",
        )
        refused(host, lambda: host.api.getString([0]), "variable has the value reference 0")
        refused(host, lambda: host.set(**{host.outputs[0]: 1}), "is calculated, and cannot be set")
        host.step(1).api.terminate()
        refused(host, lambda: host.step(1), "DoStep is not allowed after termination")


def test_a_state_that_is_cut_short_or_from_another_fmu_is_refused(system):
    with Host(system / "plant") as plant, Host(system / "cycle") as cycle:
        own, foreign = (host.serialise(host.initialise().save()) for host in (plant, cycle))
        for state in (own[:-1], foreign, bytes(len(own))):
            refused(plant, lambda s=state: plant.restore(plant.deserialise(s), 0), "is not from this FMU")


@pytest.mark.parametrize("kind", ["fmi2", "fmi3"])
def test_a_wrong_guid_is_refused(system):
    """PythonFMU's binary neither checks the GUID nor passes it on."""
    with Host(system / "plant") as host:
        for guid, shown in ((b"{other}", "{other}"), (None, "missing")):
            assert not host.instantiate(guid)
            assert host.log[-1] == f"The GUID must be {host.description.guid}, but is {shown}."


@pytest.mark.parametrize("kind", ["fmi2", "fmi3"])
def test_no_function_crashes_on_null_pointers(system, run_python):
    """PythonFMU's binary follows its pointers before any of our code runs."""
    script = """
        import ctypes
        from hosting import Host

        def arguments(function, count):
            scalars = {ctypes.c_size_t: count, ctypes.c_double: 0, ctypes.c_int: 0, ctypes.c_uint: 0, ctypes.c_bool: 0}
            return [kind(scalars[kind]) if kind in scalars else kind() for kind in function.argtypes[1:]]

        for prepare in (lambda host: host, Host.enter, Host.initialise):
            with Host(sys.argv[1]) as host:
                functions = {name: f for name, f in vars(host.api.dll).items() if name.startswith("fmi") and f.argtypes}
                for name, function in functions.items():
                    if "Instantiate" in name:
                        assert not function(None, *arguments(function, 1)), name
                        continue
                    assert function(None, *arguments(function, 1)) in (None, 2, 3), name
                    if "FreeInstance" not in name:
                        host.api.reset()
                        status = function(prepare(host).api.component, *arguments(function, 1))
                        takes_pointer = any(issubclass(kind, ctypes._Pointer) for kind in function.argtypes)
                        assert status in (2, 3) or not takes_pointer or "FreeFMU" in name, name
        print(len(functions))
    """
    assert int(run_python(script, system / "plant")) > 25


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_bad_input_never_reaches_the_commands_and_the_next_sample_recovers(system, value):
    with Loop(system) as loop:
        supervisor = loop.supervisor
        loop.initialise().drive(150)
        for count, port in enumerate(supervisor.inputs, start=1):
            assert np.isfinite(loop.step(**{port: value})).all()
            assert (supervisor["status"], supervisor["fallbacks"]) == (BAD_INPUT, count)
            assert all(0 <= supervisor[command] <= 1 for command in ("u_ice", "u_fr", "u_ed"))
            assert np.isfinite(loop.drive(3)).all()
            assert supervisor["fallbacks"] == count
        assert loop.plant["v"] == pytest.approx(loop.cycle["v_ref"], abs=1)
        (warning,) = supervisor.log
        assert "An input is not finite" in warning


@pytest.mark.parametrize("strategy", ["economy", "paper"])
def test_a_failed_solve_gives_a_flagged_fallback_and_the_next_sample_recovers(export, kind, strategy):
    with Loop(export(kind, strategy=strategy)) as loop:
        supervisor = loop.supervisor
        loop.initialise().drive(200)
        state, spoilt = supervisor.serialise(supervisor.save()), np.full(16, math.nan).tobytes()
        supervisor.restore(supervisor.deserialise(state[: -len(spoilt)] + spoilt), 200)  # the end of the warm start
        assert np.isfinite(loop.step()).all()
        assert (supervisor["status"], supervisor["fallbacks"]) == (FAILED_SOLVE, 1)
        assert "A solve failed" in supervisor.log[0]
        assert loop.plant["v"] == pytest.approx(loop.cycle["v_ref"], abs=1)
        assert np.isfinite(loop.drive(5)).all()
        assert supervisor["fallbacks"] == 1


def test_the_plant_refuses_a_command_that_is_not_a_number(system):
    with Host(system / "plant", v_start=10) as plant:
        before = plant.initialise().step(1).read()
        refused(plant, lambda: plant.step(1, u_ice=math.nan), "An input of the plant is NaN or infinite")
        assert plant.read() == before


def test_nothing_is_written_to_the_hosts_streams(system, run_python):
    script = """
        from contextlib import suppress
        from fmpy.fmi1 import FMICallException
        from hosting import Loop

        with Loop(sys.argv[1]) as loop:
            loop.initialise().drive(20)
            loop.step(2.5)
            loop.step(v=float("nan"))
            for host in loop.hosts:
                with suppress(FMICallException):
                    host.step(-1)
            assert [len(host.log) for host in loop.hosts] == [3, 1, 1]
    """
    assert run_python(script, system) == ""
