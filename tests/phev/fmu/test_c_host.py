"""The closed loop in the example's C program, with no Python in the process."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import phev
from phev.fmu.compiler import cross_compiler
from phev.fmu.native_fmu import FLAGS, FMI_HEADERS

from .hosting import NAMES

SOURCE = Path(__file__).parents[3] / "examples" / "export_c_host" / "closed_loop.c"
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="builds Linux programs"),
    pytest.mark.usefixtures("cc"),
]


def build(*command):
    subprocess.run([*command, f"-I{FMI_HEADERS}"], check=True)


def drives_us06_like_our_master(*command, environment=None):
    done = subprocess.run([*command, "600", "1"], capture_output=True, text=True, env=environment, check=False)
    assert done.returncode == 0, done.stderr
    results = {name: float(value) for name, value in map(str.split, done.stdout.splitlines())}
    summary = phev.run("us06", native=True).summary
    expected = {"distance": "distance_m", "fuel": "fuel_kg", "soc": "soc_end", "fallbacks": "solver_fallbacks"}
    assert results == pytest.approx({name: summary[key] for name, key in expected.items()}, rel=1e-3)
    return done.stderr


@pytest.mark.skipif(not shutil.which("valgrind"), reason="Valgrind is not installed")
def test_the_binaries_are_clean_under_valgrind(export, tmp_path):
    build("cc", "-Wall", "-Wextra", "-Werror", "-Wno-unused-parameter", SOURCE, "-o", tmp_path / "host", "-ldl")
    valgrind = "valgrind", "--error-exitcode=1", "--leak-check=full", "--errors-for-leak-kinds=definite,indirect"
    assert "0 errors" in drives_us06_like_our_master(*valgrind, tmp_path / "host", export("fmi2"))


def test_the_sources_are_clean_under_the_sanitizers(export, tmp_path):
    """Unlike Valgrind, they see the arrays on the stack and in the tables."""
    for name in NAMES:
        folder = shutil.copytree(export("fmi2") / name, tmp_path / name)
        for library in folder.glob("binaries/*/*"):
            build("cc", *SANITIZERS, "-shared", "-fPIC", *folder.glob("sources/*.c"), "-o", library, "-lm")
    build("cc", *SANITIZERS, SOURCE, "-o", tmp_path / "host", "-ldl")
    assert drives_us06_like_our_master(tmp_path / "host", tmp_path) == ""


@pytest.mark.skipif(not os.environ.get("PHEV_TEST_WINE"), reason="takes minutes; set PHEV_TEST_WINE=1 to run it")
def test_the_windows_binaries_run_under_wine(export, tmp_path):
    assert find_spec("ziglang") and shutil.which("wine"), "this test needs ziglang and Wine"
    build(*cross_compiler("x86_64-windows-gnu"), *FLAGS, "-g0", "-s", SOURCE, "-o", tmp_path / "host.exe")
    folder = export("fmi2", targets=("x86_64-windows",))
    environment = os.environ | {"WINEPREFIX": str(tmp_path / "wine"), "WINEDLLOVERRIDES": "mscoree,mshtml="}
    drives_us06_like_our_master("wine", tmp_path / "host.exe", f"Z:{folder}", environment=environment)
