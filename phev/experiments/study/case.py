"""One run of a study, complete enough to be sent to another process or machine."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from phev.cosim.gauss_seidel import Progress
from phev.cycles.cycle import Cycle
from phev.experiments.study.study_file import Value
from phev.runs.run import execute
from phev.runs.settings import STRUCTURAL_KEYS
from phev.runs.setup import Setup, prepare
from plant_fmu.vehicle_file import Vehicle

Summary = dict[str, Any]
Outcome = Summary | str
"""A run's summary, or why it has none."""

AXES = ("cycle", "vehicle", "strategy")


class StudyVehicle(NamedTuple):
    name: str
    vehicle: Vehicle
    source: str
    """As `--vehicle` would name it."""
    plant: Path | None
    digest: str


class StudyController(NamedTuple):
    name: str
    fmu: Path | None
    """The user's own, in place of the strategy with this name."""
    digest: str


@dataclass(frozen=True, eq=False)
class Case:
    cycle: Cycle
    car: StudyVehicle
    controller: StudyController
    parameters: Mapping[str, Value]
    native: bool | None
    optimum: bool
    driven: float = 0.0
    """In s: the trips of all the study's runs that share this one's FMUs."""
    plant_driven: float = 0.0
    """The same of those that share its vehicle."""

    @property
    def names(self) -> dict[str, str]:
        return dict(zip(AXES, (self.cycle.name, self.car.name, self.controller.name), strict=True))

    @property
    def digest(self) -> str:
        """A hash of the content of all inputs, so that an edited file is run again."""
        parts = (self.cycle.digest, self.cycle.arguments, self.car.source, self.car.digest, self.controller.digest)
        text = json.dumps([parts, self.parameters, bool(self.native), self.optimum], sort_keys=True)
        return sha256(text.encode()).hexdigest()

    @property
    def structure(self) -> Hashable:
        """Runs that agree in this share their supervisor and plant FMUs."""
        shaping = [item for item in self.parameters.items() if item[0].removeprefix("supervisor.") in STRUCTURAL_KEYS]
        return self.car.digest, self.controller.digest, *shaping

    def setup(self) -> Setup:
        setup = prepare(
            self.cycle,
            strategy=None if self.controller.fmu else self.controller.name,
            vehicle=self.car.vehicle,
            plant=self.car.plant,
            supervisor=self.controller.fmu,
            native=self.native,
            driven=self.driven,
            plant_driven=self.plant_driven,
            settings=self.parameters,
        )
        return replace(setup, request={**setup.request, "vehicle": self.car.source})

    @property
    def duration(self) -> float:
        return self.cycle.duration

    def run(self, progress: Progress) -> Summary:
        result = execute(self.setup(), progress)
        if not self.optimum:
            return result.summary
        from phev.experiments.comparison.scores import score

        return score(result).result.summary
