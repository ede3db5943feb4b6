import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

MEASURES = """
[measure]
v = { name = "vehSpd", unit = "km/h" }
soc = { name = "battSoc", unit = "%" }
w_ice = { name = "engSpd", unit = "rpm" }
w_ed = { name = "motSpd", unit = "rpm" }
tau_ice = { name = "engTrq", unit = "N.m" }
fuel_rate = { name = "fuelFlow", unit = "g/s" }
"""
COMMANDS = {
    "torque": """
[command]
tau_ice_ref = { name = "engTrqReq", unit = "N.m" }
tau_ed_ref = { name = "motTrqReq", unit = "N.m" }
f_fr_ref = { name = "brakeForce", unit = "N" }
""",
    "share": """
[command]
u_ice = "engLoad"
u_ed = "motLoad"
f_fr_ref = { name = "brakeTorque", unit = "N.m", sign = -1, wheel_radius = 0.29 }
""",
    "driver": """f_demand = { name = "driverForce", unit = "N" }

[command]
p_ice_ref = { name = "engPwrReq", unit = "kW" }
p_ed_ref = { name = "motPwrReq", unit = "kW" }
u_fr = { name = "brakePedal", unit = "%" }
v_ref = { name = "speedTarget", unit = "km/h" }
""",
}
SWITCHES = 'engine_on = { name = "engOn" }\ngrade = { name = "slope", unit = "%" }\n'

CARS = {
    "Van": {},
    "Hatch": {
        "mass": 1180.0,
        "drag": 0.36,
        "radius": 0.29,
        "gears": (13.0, 7.6, 5.2, 4.0, 3.2, 2.7),
        "shift_time": 0.2,
        "motor_ratio": None,
        "slips": False,
        "engine_torque": 140.0,
        "engine_lag": 0.15,
        "motor_torque": 110.0,
        "motor_power": 18e3,
        "capacity": 4.5,
        "commands": "share",
        "fixed_step": 0.04,
    },
    "Taxi": {"commands": "driver"},
    "LadenVan": {"mass": 2520.0, "headwind": 8.0},
    "BrokenVan": {"breaks_at": 5.0},
}


def build_car(folder: Path, name: str, spec: dict) -> Path:
    """A vehicle FMU and its map. Each has a module of its own, since PythonFMU shares modules by name."""
    script = folder / f"car_{name.lower()}.py"
    source = Path(__file__).with_name("geared_car.py").read_text(encoding="utf-8")
    source = source.replace("GearedCar", name).replace("spec = Spec()", f"spec = Spec(**{spec})")
    options = ["--no-external-tool"]
    if step := spec.get("fixed_step"):
        source += f"\n\nfrom pythonfmu import DefaultExperiment\n{name}.default_experiment = DefaultExperiment(step_size={step})\n"
        options.append("--no-variable-step")
    script.write_text(source, encoding="utf-8")
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", script, "-d", folder, *options], check=True)
    path = folder / f"{name}.toml"
    path.write_text(f'fmu = "{name}.fmu"\n{MEASURES}{COMMANDS[spec.get("commands", "torque")]}{SWITCHES}')
    return path


@pytest.fixture(scope="session")
def car(tmp_path_factory):
    """The path of a test vehicle's map, by the vehicle's name."""
    folder = tmp_path_factory.mktemp("cars")
    return lambda name: path if (path := folder / f"{name}.toml").exists() else build_car(folder, name, CARS[name])


@pytest.fixture
def described(tmp_path):
    """Writes an FMI 2 FMU that is only a description. A variable is (name, causality, type element[, description])."""

    def write(variables, definitions="", interface='<CoSimulation modelIdentifier="Car"/>'):
        scalars = "".join(
            f'<ScalarVariable name="{name}" valueReference="{i}" causality="{causality}" description="{"".join(text)}"'
            f"""{' variability="fixed"' * (causality == "parameter")}>{element}</ScalarVariable>"""
            for i, (name, causality, element, *text) in enumerate(variables)
        )
        with zipfile.ZipFile(tmp_path / "Car.fmu", "w") as archive:
            archive.writestr(
                "modelDescription.xml",
                f'<fmiModelDescription fmiVersion="2.0" modelName="Car" guid="0">{interface}{definitions}'
                f"<ModelVariables>{scalars}</ModelVariables><ModelStructure/></fmiModelDescription>",
            )
        return tmp_path / "Car.fmu"

    return write
