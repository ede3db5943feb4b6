import zipfile
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from fmpy import read_model_description
from fmpy.ssp.simulation import simulate_ssp
from fmpy.validation import validate_fmu

import phev

THEIRS = {
    "input": {"vehSpd": "km/h", "battSoc": "%", "engSpd": "rpm", "motSpd": "rpm", "engTrq": "N.m", "fuelFlow": "g/s"},
    "output": {"engTrqReq": "N.m", "motTrqReq": "N.m", "brakeForce": "N", "engOn": None, "slope": "%"},
}


@pytest.mark.parametrize("native", [False, True])
def test_the_system_has_their_ports_and_runs_under_another_master(car, fitted, trip, tmp_path, native):
    options = {"plant": car("Van"), "vehicle": fitted("Van")}
    cycle, out = trip((0, 0, 0.02), (3, 0, 0.02), (25, 22, 0.02), (60, 22, 0.02), (80, 0, 0.02)), tmp_path / "out"
    phev.export(out, cycle=cycle, native=native, **options)

    assert validate_fmu(str(out / "supervisor.fmu")) == []
    description = read_model_description(out / "supervisor.fmu")
    assert description.coSimulation.needsExecutionTool != native
    variables = {variable.name: variable for variable in description.modelVariables}
    for causality, units in THEIRS.items():
        assert {name: variables[name].unit for name in units if variables[name].causality == causality} == units
    assert variables["engOn"].type == "Boolean"
    assert (out / "plant.fmu").read_bytes() == car("Van").with_suffix(".fmu").read_bytes()

    theirs = simulate_ssp(str(out / "system.ssp"), stop_time=80, step_size=0.05)
    assert np.sqrt(np.mean((theirs["plant.vehSpd"] / 3.6 - theirs["cycle.v_ref"]) ** 2)) < 0.2
    assert theirs["supervisor.fallbacks"][-1] == 0
    fuel = np.trapezoid(theirs["plant.fuelFlow"], theirs["time"]) / 1000
    assert fuel == pytest.approx(phev.run(cycle, **options).summary["fuel_kg"], rel=0.05)


def test_their_names_win_over_ours_and_the_system_sets_their_parameters(described, trip, tmp_path, monkeypatch):
    outputs = [("v", "output", '<Real unit="km/h"/>'), ("soc", "output", '<Real unit="%"/>')]
    inputs = [(name, "input", '<Real unit="1" start="0"/>') for name in ("u_ice", "bus.u[1]", "status", "grade")]
    described([*outputs, *inputs, ("payload", "parameter", '<Real start="0"/>')])
    (tmp_path / "car.toml").write_text(
        'fmu = "Car.fmu"\nmeasure = { v = "v", soc = "soc" }\nparameters = { payload = 80 }\n'
        'command = { u_ice = "u_ice", u_ed = "bus.u[1]", u_fr = "status", grade = "grade" }'
    )
    monkeypatch.setattr("phev.foreign.rig.first_soc", lambda signal_map: (0.6, False))  # this FMU has no code
    phev.export(tmp_path / "out", cycle=trip((0, 0), (9, 9)), plant=tmp_path / "car.toml", strategy="rule")

    assert validate_fmu(str(tmp_path / "out" / "supervisor.fmu")) == []
    with zipfile.ZipFile(tmp_path / "out" / "system.ssp") as archive:
        root = fromstring(archive.read("SystemStructure.ssd"))
    wires = {tuple(wire.attrib.values()) for wire in root.iterfind(".//{*}Connection")}
    assert wires >= {
        ("cycle", "grade", "supervisor", "phev_grade"),
        ("supervisor", "grade", "plant", "grade"),
        ("supervisor", "status", "plant", "status"),
        ("supervisor", "bus.u[1]", "plant", "bus.u[1]"),
        ("plant", "soc", "supervisor", "soc"),
    }
    assert {p.get("name"): float(p[0].get("value")) for p in root.iterfind(".//{*}Parameter")} == {"payload": 80}
