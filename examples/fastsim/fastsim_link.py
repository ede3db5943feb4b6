"""FASTSim 2.1.5 needs an older NumPy than FMPy does, so it runs in a process and an environment of its own."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any


class Fastsim:
    """Calls the methods of `Prius` in fastsim_side.py, in the Python that FASTSIM_PYTHON names."""

    def __init__(self) -> None:
        if not (python := os.environ.get("FASTSIM_PYTHON")):
            raise RuntimeError("Set FASTSIM_PYTHON to the Python of an environment that has fastsim==2.1.5.")
        self.errors = tempfile.TemporaryFile("w+")  # noqa: SIM115 (it lasts as long as the process)
        command = [python, "-I", Path(__file__).with_name("fastsim_side.py")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.errors}
        self.process = subprocess.Popen(command, text=True, **pipes)

    def call(self, method: str, *arguments: Any) -> Any:
        print(json.dumps([method, *arguments]), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            self.errors.seek(0)
            raise RuntimeError(f"FASTSim stopped. {self.errors.read()}")
        return json.loads(answer)

    def close(self) -> None:
        self.process.communicate()
        self.errors.close()
