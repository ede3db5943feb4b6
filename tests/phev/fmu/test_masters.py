"""system.ssp under masters that are not ours."""

import re
import zipfile
from importlib.util import find_spec
from pathlib import Path

import fmpy.ssp
import pytest
from fmpy.ssp.simulation import simulate_ssp
from lxml import etree

import phev
from phev.fmu.ssp import write_ssp

from .hosting import NAMES, Host

STEP, STEPS = 0.02, 30_000


def needs(package):
    return pytest.mark.skipif(not find_spec(package), reason=f"{package} is not installed")


@pytest.fixture(params=["economy", "paper"])
def strategy(request):
    return request.param


@pytest.fixture
def fuel(strategy):
    return pytest.approx(phev.run("us06", strategy=strategy).summary["fuel_kg"], rel=0.02)


def structure(ssp):
    """The validated SystemStructure.ssd."""
    with zipfile.ZipFile(ssp) as archive:
        root = etree.fromstring(archive.read("SystemStructure.ssd"))
    schemas = Path(fmpy.ssp.__file__).with_name("schema")
    etree.XMLSchema(file=schemas / "SystemStructureDescription.xsd").assertValid(root)
    for values in root.iter("{*}ParameterSet"):
        etree.XMLSchema(file=schemas / "SystemStructureParameterValues.xsd").assertValid(values)
    return root


def test_it_validates_and_wires_every_input_once(system):
    root = structure(system / "system.ssp")
    assert {component.get("name") for component in root.iter("{*}Component")} == set(NAMES)
    wires = [dict(connection.attrib) for connection in root.iter("{*}Connection")]
    assert all(wire["startConnector"] == wire["endConnector"] for wire in wires)
    for name in NAMES:
        with Host(system / name) as host, zipfile.ZipFile(system / "system.ssp") as archive:
            assert sorted(wire["endConnector"] for wire in wires if wire["endElement"] == name) == sorted(host.inputs)
            assert archive.read(f"resources/{name}.fmu") == (system / f"{name}.fmu").read_bytes()


def test_parameter_values_validate_and_an_unknown_one_is_refused(export, tmp_path):
    plant = {"plant": export("fmi2") / "plant.fmu"}
    write_ssp(tmp_path / "a.ssp", plant, parameters={"plant": {"mass": 1234.5, "battery_linearised": True}})
    values = {p.get("name"): p[0].get("value") for p in structure(tmp_path / "a.ssp").iter("{*}Parameter")}
    assert values == {"mass": "1234.5", "battery_linearised": "true"}
    with pytest.raises(phev.InputError, match=r"no variable 'mas'.*mass"):
        write_ssp(tmp_path / "a.ssp", plant, parameters={"plant": {"mas": 1}})


@pytest.mark.parametrize(("kind", "strategy"), [("fmi2", "economy"), ("python", "paper")])
def test_under_fmpy(export, kind, strategy, fuel):
    last = simulate_ssp(str(export(kind, strategy=strategy) / "system.ssp"), stop_time=STEPS * STEP, step_size=STEP)[-1]
    assert (last["plant.fuel"], last["supervisor.fallbacks"]) == (fuel, 0)


@needs("libcosimpy")
def test_under_libcosim(export, strategy, fuel, run_python):
    script = """
        from libcosimpy.CosimExecution import CosimExecution
        from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
        from libcosimpy.CosimObserver import CosimObserver

        log_output_level(CosimLogLevel.ERROR)
        execution, observer = CosimExecution.from_ssp_file(sys.argv[1]), CosimObserver.create_last_value()
        execution.add_observer(observer)
        assert execution.step(int(sys.argv[2]))
        plant = execution.slave_index_from_instance_name("plant")
        fuel = next(variable.reference for variable in execution.slave_variables(plant) if variable.name == b"fuel")
        print(execution.status().current_time / 1e9, *observer.last_real_values(plant, [fuel]))
    """
    time, burnt = map(float, run_python(script, export("fmi2", strategy=strategy) / "system.ssp", STEPS).split())
    assert (time, burnt) == (STEPS * STEP, fuel)  # so it took the step from the file


@needs("ecospy")
@pytest.mark.parametrize(("kind", "strategy"), [("fmi2", "paper"), ("fmi3", "economy")])
def test_under_ecos(export, kind, strategy, fuel, run_python):
    script = """
        from ecospy import EcosLib, EcosSimulation

        EcosLib.set_log_level("err")
        with EcosSimulation(ssp_path=sys.argv[1], step_size=float(sys.argv[2])) as simulation:
            assert simulation.init()
            simulation.step(int(sys.argv[3]))
            print("\\nresult", simulation.get_real("plant::fuel"), simulation.get_integer("supervisor::fallbacks"))
            simulation.terminate()
    """
    printed = run_python(script, export(kind, strategy=strategy) / "system.ssp", STEP, STEPS)
    burnt, fallbacks = map(float, re.search(r"^result (.*) (.*)$", printed, re.MULTILINE).groups())
    assert (burnt, fallbacks) == (fuel, 0)
