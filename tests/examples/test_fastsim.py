import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "fastsim"


@pytest.mark.skipif(not os.environ.get("FASTSIM_PYTHON"), reason="FASTSIM_PYTHON names no Python with fastsim==2.1.5")
def test_our_split_burns_no_more_than_fastsims_own_on_each_cycle(tmp_path):
    command = [sys.executable, EXAMPLE / "compare.py", tmp_path]
    _, *lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
    rows = {(cycle, who): list(map(float, figures)) for cycle, who, *figures in map(str.split, lines)}
    for cycle in ("udds", "hwfet", "us06"):
        (fuel, charge, starts, error), theirs = rows[cycle, "phev"], rows[cycle, "FASTSim"]
        assert 0.85 * theirs[0] < fuel <= theirs[0]
        assert abs(charge) < 0.1
        assert starts <= theirs[2]
        assert error <= theirs[3] + 0.2
