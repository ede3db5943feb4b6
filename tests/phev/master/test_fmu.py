import zipfile
from pathlib import Path

import fmpy
import pytest

from phev.master import fmu as fmu_module
from phev.master.fmu import open_fmu
from phev.master.session import new_instance, session
from plant_fmu.errors import InputError


def repacked(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name, text in change({name: old.read(name).decode() for name in old.namelist()}).items():
            new.writestr(name, text)
    return target


def edited(old, new):
    return lambda files: {name: text.replace(old, new) for name, text in files.items()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda files: {f"inner/{name}": text for name, text in files.items()}, "no modelDescription.xml at its top"),
        (edited("</ModelVariables>", ""), "cannot be read as an FMU"),
        (edited("CoSimulation", "Other"), "neither Co-Simulation nor Model Exchange"),
        (edited('<File name="all.c"/>', ""), "has no binary for .* and lists no sources"),
        (edited("#define FMI", "#error no licence\n#define FMI"), "(?s)did not compile.*no licence"),
        (lambda files: files | {f"binaries/{fmpy.platform}/probe{fmpy.sharedLibraryExtension}": ""}, "does not load"),
    ],
)
def test_an_fmu_that_cannot_run_says_why(probe, tmp_path, change, message):
    here = Path.cwd()
    with pytest.raises(InputError, match=message):
        new_instance(open_fmu(repacked(probe(), tmp_path / "bad.fmu", change)), "bad")
    assert Path.cwd() == here


def test_a_file_that_is_no_fmu_says_so(tmp_path):
    with pytest.raises(InputError, match="no FMU at this path"):
        open_fmu(tmp_path / "car.fmu")
    (tmp_path / "car.fmu").write_text("model Car")
    with pytest.raises(InputError, match="no whole zip archive"):
        open_fmu(tmp_path / "car.fmu")


def test_the_unpacked_size_is_limited(probe, tmp_path, monkeypatch):
    monkeypatch.setattr(fmu_module, "MAX_UNPACKED_BYTES", 2**20)
    large = repacked(probe(), tmp_path / "large.fmu", lambda files: files | {"resources/table": "0" * 3 * 2**20})
    with pytest.raises(InputError, match="unpacks to 3 MiB, and the limit is 1 MiB"):
        open_fmu(large)


def test_backslashes_in_the_archive_are_folders(probe, tmp_path):
    def windows(files):
        return {name.replace("/", "\\"): text for name, text in files.items()}

    instance = new_instance(open_fmu(repacked(probe(), tmp_path / "windows.fmu", windows)), "probe")
    assert Path(instance.api.unzipDirectory, "sources", "probe.c").is_file()
    instance.close()


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("gian", 1, "Did you mean gain"),
        ("gain", 11, "at least 0 and at most 10 m"),
        ("gain", float("nan"), "not finite"),
        ("gain", "high", "Give a number"),
        ("n", 1.5, "whole number"),
        ("flag", 2, "true or false"),
        ("x", 0, "the FMU calculates it"),
    ],
)
def test_start_values_are_checked(probe, name, value, message):
    with pytest.raises(InputError, match=message):
        open_fmu(probe()).check(name, value)


def test_an_export_from_openmodelica_is_given_short_steps(probe, tmp_path):
    path = repacked(probe(), tmp_path / "a.fmu", edited("modelName=", 'generationTool="OpenModelica 1.18" modelName='))
    with session(open_fmu(path), parameters={}, inputs={"u": 2}, outputs=["x", "last_step"], step=0.0495) as plant:
        plant.advance({})
        plant.advance({})
        assert plant.get() == pytest.approx({"x": 2 * 2 * 0.0495, "last_step": 0.0495 / 50})
