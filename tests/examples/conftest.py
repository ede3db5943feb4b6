import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def modelica_folder():
    return Path(__file__).parents[2] / "examples" / "modelica"


@pytest.fixture(scope="session")
def modelica_fmu(modelica_folder, tmp_path_factory):
    pytest.importorskip("rumoca")
    fmu = tmp_path_factory.mktemp("modelica") / "ParallelHybrid.fmu"
    subprocess.run([sys.executable, modelica_folder / "build.py", fmu], check=True)
    return fmu
