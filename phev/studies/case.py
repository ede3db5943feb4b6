"""One run of a study, complete enough to be sent to another process or machine."""

import json
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from phev.cycles.cycle import Cycle
from phev.runs.running import execute
from phev.runs.setup import Setup, prepare
from phev.studies.study_file import Value
from plant_fmu.vehicle import Vehicle

Summary = dict[str, Any]
Outcome = Summary | str
"""A run's summary, or why it has none."""

AXES = ("cycle", "vehicle", "strategy")


class Car(NamedTuple):
    name: str
    vehicle: Vehicle
    source: str
    """As `--vehicle` would name it."""
    plant: Path | None
    digest: str


class Controller(NamedTuple):
    name: str
    fmu: Path | None
    """The user's own, in place of the strategy with this name."""
    digest: str


@dataclass(frozen=True, eq=False)
class Case:
    cycle: Cycle
    car: Car
    controller: Controller
    parameters: Mapping[str, Value]
    native: bool
    optimum: bool

    @property
    def names(self) -> dict[str, str]:
        return dict(zip(AXES, (self.cycle.name, self.car.name, self.controller.name), strict=True))

    @property
    def digest(self) -> str:
        """Of the content of all inputs, so that an edited file is run again."""
        parts = (self.cycle.digest, self.cycle.arguments, self.car.source, self.car.digest, self.controller.digest)
        text = json.dumps([parts, self.parameters, self.native, self.optimum], sort_keys=True)
        return sha256(text.encode()).hexdigest()

    def setup(self) -> Setup:
        setup = prepare(
            self.cycle,
            strategy=None if self.controller.fmu else self.controller.name,
            vehicle=self.car.vehicle,
            plant=self.car.plant,
            supervisor=self.controller.fmu,
            native=self.native,
            settings=self.parameters,
        )
        return replace(setup, request={**setup.request, "vehicle": self.car.source})

    def run(self) -> Summary:
        result = execute(self.setup())
        if not self.optimum:
            return result.summary
        from phev.comparisons.scoring import score

        return score(result).result.summary


Finished = Generator[tuple[Case, Outcome], None, None]
"""Cases with their outcomes, in the order in which they end. Closing it ends the runs that are under way."""
