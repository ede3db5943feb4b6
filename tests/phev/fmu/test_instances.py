"""What hosts do with instances: keep several, make many, reset, roll back, and load from odd places."""

import shutil

import numpy as np
import pytest

from .hosting import NAMES, Host, Loop


def drive_alone(folder, steps):
    with Loop(folder) as loop:
        return loop.initialise().drive(steps)


def test_systems_for_different_vehicles_coexist_in_any_order(system, export, kind, other_vehicle, run_python):
    other = export(kind, vehicle=other_vehicle, strategy="paper")
    script = """
        import numpy as np
        from hosting import Loop

        orders = "plant supervisor cycle", "supervisor cycle plant", "cycle plant supervisor", "plant cycle supervisor"
        loops = [Loop(folder, order.split()).initialise() for folder, order in zip(sys.argv[1:], orders)]
        np.save("traces", [[loop.step() for loop in loops] for _ in range(40)])
    """
    run_python(script, other, system, system, other)
    ours, theirs = drive_alone(system, 40), drive_alone(other, 40)
    assert not np.array_equal(ours, theirs)
    np.testing.assert_array_equal(np.load(run_python.folder / "traces.npy"), np.stack([theirs, ours, ours, theirs], 1))


def test_each_plant_in_a_process_runs_its_own_equations(system, export, kind, other_vehicle):
    other = export(kind, vehicle=other_vehicle, strategy="paper")
    with Host(system / "plant", v_start=10) as ours, Host(other / "plant", v_start=10) as theirs:
        for host in (ours, theirs):
            host.initialise().step(0.01, u_ed=0.5)
        assert theirs["p_ed"] == pytest.approx(ours["p_ed"] / 2, rel=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_200_instances_in_turn_give_one_result_in_bounded_memory(system, name, run_python):
    script = """
        import resource
        from hosting import Host

        host, results, peaks = Host(sys.argv[1]), set(), []
        moving = {port: 5.0 for port in host.inputs if port.startswith("v")} | {"u_ed": 0.5}
        for _ in range(200):
            host.initialise().step(1, **{port: moving[port] for port in moving.keys() & host.inputs}).api.terminate()
            results.add(tuple(host.read().values()))
            getattr(host.api, f"fmi{host.version}FreeInstance")(host.api.component)
            host.api.component = host.instantiate(host.description.guid.encode(), host.uri)
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        print(len(results), peaks[-1] - peaks[19])
    """
    results, growth_kb = map(int, run_python(script, system / name).split())
    assert results == 1
    assert growth_kb < 4000


def test_a_run_after_reset_equals_a_fresh_run(system):
    with Loop(system) as loop:
        fresh = loop.initialise().drive(40)
        for host in loop.hosts:
            host.api.reset()
        loop.plant.set(mass=2500)
        assert not np.array_equal(loop.initialise().drive(40), fresh)
        for host in loop.hosts:
            host.api.terminate()
            host.api.reset()
        np.testing.assert_array_equal(loop.initialise().drive(40), fresh)


def test_a_replay_after_rollback_is_identical(system):
    with Loop(system) as loop:
        loop.initialise().drive(61, dt=0.5)  # to the middle of a sample, with the car moving
        states = [host.save() for host in loop.hosts]
        first = loop.drive(40, dt=0.5)
        for _ in range(2):
            for host, state in zip(loop.hosts, states, strict=True):
                host.restore(state, 30.5)
            np.testing.assert_array_equal(loop.drive(40, dt=0.5), first)


def test_a_serialised_state_carries_on_in_another_instance(system):
    with Loop(system) as loop, Loop(system) as heirs:
        loop.plant.set(mass=2100)
        loop.initialise().drive(61, dt=0.5)
        for host, heir in zip(loop.hosts, heirs.initialise().hosts, strict=True):
            heir.restore(heir.deserialise(host.serialise(host.save())), host.time)
        np.testing.assert_array_equal(heirs.drive(40, dt=0.5), loop.drive(40, dt=0.5))


def test_outputs_during_initialisation_follow_what_has_been_set(system):
    with Host(system / "plant", soc_start=0.45) as plant, Host(system / "cycle") as cycle:
        assert (plant.enter()["soc"], plant["v"], plant["p_fr"]) == (0.45, 0, 0)
        plant.set(v_start=10, u_fr=0.5)
        braking = plant.read()
        assert (braking["v"], braking["p_fr"]) == (10, pytest.approx(0.5 * plant["brake_force"] * 10))
        plant.api.exitInitializationMode()
        assert plant.read() == braking

        assert cycle.enter()["v_ref_1"] == 0
        cycle.set(sample_time=20)
        assert cycle["v_ref_1"] > 10
    with Host(system / "supervisor") as supervisor:
        assert set(supervisor.enter().read().values()) == {0}


def test_starting_at_100_s_equals_the_shifted_run(system):
    with Loop(system) as loop:
        np.testing.assert_array_equal(loop.initialise(100).drive(40), drive_alone(system, 40))


@pytest.mark.parametrize(
    ("kind", "scheme"), [("python", "file://"), ("fmi2", "file:"), ("fmi2", "file://"), ("fmi3", "file://")]
)
def test_it_runs_from_a_path_with_spaces_and_odd_characters(system, kind, scheme, tmp_path, run_python):
    folder = tmp_path / "my cars ü 100%"
    for name in NAMES:
        shutil.copytree(system / name, folder / name)
    script = """
        import numpy as np
        from pathlib import Path
        from urllib.parse import quote
        from hosting import Loop

        folder, scheme, kind = sys.argv[1:]
        # PythonFMU's binary needs the three slashes, and decodes no escape but that of a space.
        escaped = (lambda path: path.replace(" ", "%20")) if kind == "python" else quote
        np.save("trace", Loop(folder, uri=lambda path: scheme + escaped(str(path))).initialise().drive(20))
    """
    run_python(script, folder, scheme, kind)
    np.testing.assert_array_equal(np.load(run_python.folder / "trace.npy"), drive_alone(system, 20))
