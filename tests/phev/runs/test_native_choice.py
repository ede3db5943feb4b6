"""Which kind of FMU a run gets, and what it takes to build them."""

import shutil

import numpy as np
import pytest

import phev
from phev.cosim.gauss_seidel import simulate
from phev.cosim.system import System, all_outputs
from phev.experiments.study.grid import cross
from phev.experiments.study.study_file import read_study
from phev.fmu.build import Format
from phev.fmu.pythonfmu_workarounds import is_python_slave
from phev.runs.native import WORTH_COMPILING, compiling_pays
from phev.runs.result import setup_of
from phev.runs.settings import sort_settings
from phev.runs.setup import prepare
from phev.runs.system import cycle_component
from plant_fmu.core.errors import RunError

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler is installed")

LONG = phev.Cycle(name="long", time=[0, WORTH_COMPILING], speed=[10, 10])


def played(cycle, native, **parameters):
    player = cycle_component(cycle, 3, Format(native=native))
    player = type(player)("cycle", player.model, parameters)
    return simulate(System([player], [], 0.3, all_outputs([player])), cycle.duration + 3).trace


def test_a_new_cycle_needs_no_compiler_and_plays_as_in_python(monkeypatch, tmp_path):
    monkeypatch.setenv("PHEV_CACHE", str(tmp_path / "a folder, ü %41"))
    played(phev.Cycle(name="first", time=[0, 1], speed=[0, 1]), True)
    draw = np.random.default_rng(0)
    for size, preview in [(2, 3), (3, 0), (200, 1)]:
        time, speed = np.cumsum(draw.uniform(0.1, 2, size)), draw.integers(0, 3, size)
        cycle = phev.Cycle(name="new", time=time, speed=speed, grade=draw.normal(0, 0.05, size))
        with monkeypatch.context() as patch:
            patch.setenv("CC", "no-such-compiler")
            native = played(cycle, True, preview=preview)
        np.testing.assert_allclose(native["v_ref"], np.interp(native["time"], cycle.time, cycle.speed), atol=1e-12)
        if phev.fmu.platforms.python_fmus_run_here():
            monkeypatch.setenv("PHEV_CACHE", str(tmp_path / "python"))
            np.testing.assert_equal(native, played(cycle, False, preview=preview))
            monkeypatch.setenv("PHEV_CACHE", str(tmp_path / "a folder, ü %41"))


@pytest.mark.parametrize(
    ("cycle", "asked", "native"),
    [("wltc_3b", None, False), (LONG, None, True), (LONG, False, False), ("us06", True, True)],
)
def test_long_work_is_compiled_unless_a_flag_says_otherwise(cycle, asked, native):
    assert prepare(cycle, native=asked).native is native


@pytest.mark.parametrize(
    ("settings", "driven", "pays"),
    [
        ({}, 1800, False),
        ({"sample_time": 0.1}, 1800, True),
        ({"step": 0.01}, 1800, True),
        ({"solver": "ipopt"}, 1e6, False),
    ],
)
def test_the_work_is_counted_in_decisions_and_steps(settings, driven, pays):
    assert compiling_pays(sort_settings(settings, None), driven) is pays


@pytest.mark.parametrize("compiler", ["no-such-compiler", "cc --bogus"])
def test_without_a_working_compiler_long_work_runs_in_python(compiler, monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("PHEV_CACHE", str(tmp_path))
    assert not prepare(LONG, strategy="rule", native=None).native
    assert not prepare(LONG, strategy="ecms", native=None).native_plant
    assert len(caplog.records) == ("--bogus" in caplog.text) == ("--bogus" in compiler)
    if "--bogus" in compiler:
        with pytest.raises(RunError, match="--bogus"):
            prepare(LONG, strategy="rule", native=True)


def test_a_study_adds_up_the_trips_that_share_their_fmus(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('cycles = ["us06", "wltc_3b"]\n[parameters]\nmass = [1500, 1600, 1700]\nhorizon = [2, 4]\n')
    assert {(case.driven, case.plant_driven) for case in cross(read_study(path), path)} == {(3 * 2400, 6 * 2400)}


@pytest.mark.skipif(not phev.fmu.platforms.python_fmus_run_here(), reason="all FMUs are native here")
def test_controllers_that_share_a_plant_get_it_compiled_and_give_the_same_results():
    mixed, python = (phev.compare("wltc_3b", native=native) for native in (None, False))
    for ours, theirs in zip(mixed, python, strict=True):
        assert [run.summary["setup"]["native_plant"] for run in (ours, theirs)] == [True, False]
        assert not ours.summary["setup"]["native"]
        assert [is_python_slave(fmu.path / "resources") for fmu in setup_of(ours).system.fmus] == [True, False, False]
        assert ours.summary["fuel_kg"] == pytest.approx(theirs.summary["fuel_kg"], rel=1e-3)
    assert not prepare("wltc_3b", native=None).native_plant
