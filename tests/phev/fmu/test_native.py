"""What sets the compiled FMUs apart: they need nothing, share nothing, and can be rebuilt from their sources."""

import re
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.util import remove_source_code

import phev
from phev.fmu.native_fmu import FMI_HEADERS

from .hosting import NAMES, Host, Loop

CYCLES = ("hwfet", "us06", "udds", "sc03", "nycc", "la92", "wltc_3b", "sawtooth")
MATHS = "a?(sin|cos|tan)h?|sincos|atan2|exp|expm1|log|log1p|pow|sqrt|floor|ceil|fmax|fmin|fmod|hypot"
RUNTIME = "[cm]alloc|free|mem(cpy|move|set|cmp)|bcmp|str(cmp|len)|vsnprintf|__stack_chk_fail|__.*_chk"

pytestmark = pytest.mark.usefixtures("cc")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads ELF files with GNU binutils")


@pytest.fixture(params=["fmi2", "fmi3"])
def kind(request):
    return request.param


def binary(folder):
    return next(folder.glob("binaries/*/*"))


def output(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


@on_linux
@pytest.mark.parametrize("name", NAMES)
def test_it_needs_only_the_c_runtime_and_exports_only_fmi(system, kind, name):
    library = binary(system / name)
    assert set(re.findall(r"NEEDED.*\[(\w+)", output("readelf", "-d", library))) <= {"libc", "libm"}
    symbols = re.findall(r" (\w) (\w+)", output("nm", "-D", library))
    assert [s for type, s in symbols if type == "U" and not re.fullmatch(f"{MATHS}|{RUNTIME}", s)] == []
    standard = re.findall(r"FMI._Export \w+ +(fmi\w+);", (FMI_HEADERS / f"{kind}Functions.h").read_text())
    assert {s for type, s in symbols if type not in "Uw"} == set(standard)


@on_linux
@pytest.mark.parametrize("name", NAMES)
def test_its_sources_compile_without_a_warning_and_hold_no_variable(system, name, tmp_path):
    sources = list((system / name / "sources").glob("*.c"))
    strict = "-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fno-pic"
    output("cc", *strict, f"-I{FMI_HEADERS}", "-c", *sources, cwd=tmp_path)
    sizes = [line.split() for line in output("size", *tmp_path.glob("*.o")).splitlines()[1:]]
    assert [(data, bss) for _, data, bss, *_ in sizes] == [("0", "0")] * 2


@on_linux
def test_it_allocates_nothing_after_instantiation(system, run_python, tmp_path, monkeypatch):
    output("cc", "-shared", "-fPIC", Path(__file__).with_name("allocations.c"), "-o", tmp_path / "counter.so")
    monkeypatch.setenv("LD_PRELOAD", str(tmp_path / "counter.so"))
    script = """
        import ctypes
        from hosting import NAMES, Loop

        counter = ctypes.CDLL(None)
        count = ctypes.c_long.in_dll(counter, "allocations")
        for name in NAMES:
            with Loop(sys.argv[1]) as loaded:
                code = next(line for line in open("/proc/self/maps") if " r-xp " in line and f"/{name}.so" in line)
                for end, address in zip(("lowest", "highest"), code.split()[0].split("-")):
                    ctypes.c_void_p.in_dll(counter, end).value = int(address, 16)
                count.value = 0
                with Loop(sys.argv[1]) as loop:
                    at_instantiation, count.value = count.value, 0
                    loop.initialise().drive(60)
                    loop.step(2.5, v=float("nan"))
                    for host in loop.hosts:
                        host.api.terminate()
                        host.api.reset()
                    loop.initialise().drive(5)
                    print(at_instantiation > 0, count.value)
    """
    assert run_python(script, system).splitlines() == ["True 0"] * 3


def test_instances_run_in_parallel_threads(system):
    """A long step is many substeps or solver passes, during which ctypes has released the interpreter's lock."""

    def drive(loop):
        with loop:
            trace = loop.initialise().drive(60)
            return np.append(trace, list(loop.plant.step(3000, u_ice=0.3, u_fr=0, u_ed=0).read().values()))

    def loops():
        for mass in (1500, 1700, 1900, 2100):
            loop = Loop(system)
            loop.plant.set(mass=mass)
            yield loop

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(drive, list(loops())))
    np.testing.assert_array_equal(together, [drive(loop) for loop in loops()])
    assert not np.array_equal(together[0], together[1])


@pytest.mark.parametrize(("kind", "name"), [("fmi2", "supervisor"), ("fmi3", "plant")])
def test_fmpy_compile_rebuilds_it(system, name, tmp_path, monkeypatch):
    for other in NAMES:
        shutil.copytree(system / other, tmp_path / other)
    shutil.rmtree(tmp_path / name / "binaries")
    bare = shutil.make_archive(tmp_path / "bare", "zip", tmp_path / name)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=":")  # for FMPy's own CMake
    output(sys.executable, "-m", "fmpy", "compile", bare, "--configuration", "Debug")
    remove_source_code(bare)
    shutil.unpack_archive(bare, tmp_path / name)
    with Loop(tmp_path) as rebuilt, Loop(system) as shipped:
        np.testing.assert_allclose(rebuilt.initialise().drive(30), shipped.initialise().drive(30), rtol=1e-6, atol=1e-6)


def test_the_plant_under_cvode_agrees_with_its_own_stepper(system):
    """A launch, an engine start, regeneration and a stop on a hill, where the car must then stay."""
    commands = [
        (0, 0.0, 0.0, 1.0, 0, 0.0),
        (5, 0.6, 0.0, 0.3, 0, 0.0),
        (20, 0.0, 0.05, 0.8, 1, 0.02),
        (26, 0.4, 0.0, 0.0, 0, 0.02),
        (30, 0.0, 0.4, 0.0, 0, 0.08),
    ]
    columns = [
        ("time", float),
        ("u_ice", float),
        ("u_fr", float),
        ("u_ed", float),
        ("mode", np.int32),
        ("grade", float),
    ]
    ends = [row[0] for row in commands[1:]] + [45]
    steps = np.array([(t, *row[1:]) for row, end in zip(commands, ends, strict=True) for t in (row[0], end)], columns)
    options = {"stop_time": 45, "output_interval": 1, "relative_tolerance": 1e-8, "input": steps}
    integrated = fmpy.simulate_fmu(system / "plant.fmu", fmi_type="ModelExchange", **options)
    with Host(system / "plant") as plant:
        plant.initialise()
        for (start, *values), end in zip(commands, ends, strict=True):
            plant.step(end - start, **dict(zip(steps.dtype.names[1:], values, strict=True)))
            row = integrated[np.isclose(integrated["time"], end)][0]
            for name in ("v", "soc", "fuel", "distance", "engine_starts", "e_brake"):
                assert row[name] == pytest.approx(plant[name], rel=2e-4, abs=1e-9), (name, end)
        assert (plant["v"], plant["engine_starts"]) == (0, 2)


@pytest.mark.parametrize(
    ("cycle", "strategy"), [*product(CYCLES, ["economy", "paper"]), ("us06", "rule"), ("us06", "ecms")]
)
def test_native_and_python_fmus_agree_on_fuel(cycle, strategy):
    native, python = (phev.run(cycle, strategy=strategy, native=native).summary for native in (True, False))
    assert (native["setup"]["native"], python["setup"]["native"]) == (True, False)
    assert native["fuel_kg"] == pytest.approx(python["fuel_kg"], rel=1e-3)
    assert native["soc_end"] == pytest.approx(python["soc_end"], abs=1e-3)


def test_ipopt_cannot_come_along_and_the_message_says_so(tmp_path):
    with pytest.raises(phev.InputError, match="--set solver=sqp"):
        phev.export(tmp_path / "out", strategy="paper", native=True, settings={"solver": "ipopt", "horizon": 1})
    assert not list(tmp_path.glob("out/*"))
