"""What it takes to repeat a run."""

import shlex
from collections.abc import Mapping
from hashlib import file_digest, sha256
from math import isfinite
from typing import Any

from phev.cosim.fmu import Fmu, Value
from phev.report.formats import versions
from phev.runs.setup import MASTERS, Setup


def record(setup: Setup) -> dict[str, Any]:
    """The `setup` entry of a summary: what it takes to repeat the run."""
    ours = "supervisor" not in setup.request and setup.strategy == setup.configuration.strategy
    digests = {"cycle": setup.cycle.digest, "vehicle": sha256(setup.vehicle.model_dump_json().encode()).hexdigest()}
    for component in setup.system.components:
        if isinstance(component.model, Fmu) and component.model.path.is_file():
            with component.model.path.open("rb") as file:
                digests[component.model.path.name] = file_digest(file, "sha256").hexdigest()
    # An external model may have thousands of parameters, and its digest pins those that were not set.
    plant = dict(setup.system.component("plant").parameters) if setup.signal_map else setup.parameters("plant")
    return {
        "command": command(setup),
        "settings": dict(setup.settings),
        "native": setup.native,
        "native_plant": setup.native_plant,
        "master": setup.master,
        "step_s": setup.system.step,
        "design": setup.configuration.model_dump(exclude={"route"}) if ours else None,
        "parameters": {"supervisor": _finite(setup.parameters("supervisor")), "plant": _finite(plant)},
        "sha256": digests,
        "versions": versions(),
    }


def command(setup: Setup) -> str | None:
    """The `phev run` that repeats the run, unless a part of it came from Python and not from a file."""
    request = setup.request
    if not setup.cycle.arguments or "vehicle" not in request:
        return None
    words = ["phev", "run", *setup.cycle.arguments]
    if "supervisor" not in request:
        if setup.strategy != setup.configuration.strategy:
            return None
        words += ["--strategy", setup.strategy]
    for option, value in request.items():
        if (option, value) != ("vehicle", "paper"):
            words += [f"--{option}", value]
    words += ["--native"] * setup.native + ["--master", setup.master] * (setup.master != MASTERS[0])
    for key, setting in setup.settings.items():
        words += ["--set", f"{key}={str(setting).lower() if isinstance(setting, bool) else setting}"]
    return shlex.join(words)


def _finite(values: Mapping[str, Value]) -> dict[str, Value]:
    """JSON has no infinity, which other people's FMUs use for 'no limit'."""
    return {name: v if isinstance(v, str) or isfinite(v) else str(v) for name, v in values.items()}
