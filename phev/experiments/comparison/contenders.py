"""The runs that a comparison consists of, each with those of the settings that apply to its controller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phev.cosim.fmu import Value
from phev.cycles.cycle import Cycle
from phev.cycles.sources import load_cycle
from phev.runs.settings import CONFIGURATION_KEYS, check_strategy
from phev.runs.setup import Setup, Source, prepare
from plant_fmu.core.errors import InputError
from plant_fmu.vehicle_file import Vehicle
from supervisor.strategies import has_effect

_STRUCTURE = (*CONFIGURATION_KEYS, "window", "route_plan", "soc_final")

Given = Mapping[str, Value]


@dataclass(frozen=True)
class Contender:
    """One of our strategies, or a user's FMU."""

    strategy: str | None = None
    fmu: Source | None = None

    @property
    def name(self) -> str:
        return self.strategy or Path(self.fmu or "").name

    def has_structure(self, key: str) -> bool:
        return self.strategy is not None and has_effect(key, self.strategy)


def prepare_all(
    cycles: Sequence[Source | Cycle],
    contenders: Sequence[Contender],
    vehicle: Source | Vehicle,
    native: bool | None,
    given: Given,
    plant: Source | None = None,
) -> list[list[Setup]]:
    """For each cycle, a checked run of each contender, with those of the `given` settings that it takes."""
    if not cycles or not contenders:
        raise InputError("There is nothing to compare. Give at least one cycle, and one strategy or supervisor.")

    for name in filter(None, (contender.strategy for contender in contenders)):
        check_strategy(name)

    trips = [load_cycle(cycle) for cycle in cycles]
    driven = sum(trip.duration for trip in trips)

    def setup(cycle: Cycle, contender: Contender, settings: Given) -> Setup:
        strategy, fmu = contender.strategy, contender.fmu
        return prepare(
            cycle,
            strategy=strategy,
            supervisor=fmu,
            vehicle=vehicle,
            plant=plant,
            native=native,
            driven=driven,
            plant_driven=driven * len(contenders),
            settings=settings,
        )

    def parameters(contender: Contender) -> set[str]:
        """The names that it knows, which depend on its structure."""
        structure = {key: given[key] for key in CONFIGURATION_KEYS if key in given and contender.has_structure(key)}
        probe = setup(trips[0], contender, structure)
        names = {part.name: probe.parameters(part.name) for part in probe.system.components}
        return {key for part, known in names.items() for name in known for key in (name, f"{part}.{name}")}

    known = {contender: parameters(contender) for contender in contenders} if given else {}

    def takes(contender: Contender, key: str) -> bool:
        if key in _STRUCTURE:
            return contender.has_structure(key)
        return key in known[contender] and (contender.strategy is None or has_effect(key, contender.strategy))

    # A key that no contender takes goes to all of them, so that the first one refuses it in its own words.
    spare = {key for key in given if not any(takes(contender, key) for contender in contenders)}
    shares = [{key: given[key] for key in given if key in spare or takes(each, key)} for each in contenders]
    names = numbered([contender.name for contender in contenders])
    return [
        [replace(setup(cycle, contenders[i], shares[i]), strategy=name) for i, name in enumerate(names)]
        for cycle in trips
    ]


def numbered(names: Sequence[str]) -> list[str]:
    """The `names`, with (1), (2) and so on after those that repeat."""
    return [f"{name} ({names[: i + 1].count(name)})" if names.count(name) > 1 else name for i, name in enumerate(names)]
