"""The runs that a comparison consists of, each with those of the settings that apply to its controller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phev.cycles.cycle import Cycle
from phev.master.fmu import Value
from phev.runs.settings import DESIGN_KEYS, PAPER_KEYS
from phev.runs.setup import Setup, Source, prepare
from plant_fmu.errors import InputError

_OURS = (*DESIGN_KEYS, "window")
_ONLY_FOR = dict.fromkeys(PAPER_KEYS, "paper") | dict.fromkeys(("route_plan", "soc_final"), "economy")

Settings = Mapping[str, Value]


@dataclass(frozen=True)
class Contender:
    """One of our strategies, or a user's FMU."""

    strategy: str | None = None
    fmu: Source | None = None

    @property
    def name(self) -> str:
        return self.strategy or Path(self.fmu or "").name

    def has_structure(self, key: str) -> bool:
        return self.strategy is not None and _ONLY_FOR.get(key, self.strategy) == self.strategy


def prepare_all(
    cycles: Sequence[Source | Cycle], contenders: Sequence[Contender], vehicle: Source, native: bool, given: Settings
) -> list[list[Setup]]:
    """For each cycle, a run of each controller. Everything is checked before the first of them is stepped."""
    if not cycles or not contenders:
        raise InputError("There is nothing to compare. Give at least one cycle, and one strategy or supervisor.")

    def setup(cycle: Source | Cycle, contender: Contender, settings: Settings) -> Setup:
        strategy, fmu = contender.strategy, contender.fmu
        return prepare(cycle, strategy=strategy, supervisor=fmu, vehicle=vehicle, native=native, settings=settings)

    def parameters(contender: Contender) -> set[str]:
        """The names that it knows, which depend on its structure."""
        structure = {key: given[key] for key in DESIGN_KEYS if key in given and contender.has_structure(key)}
        probe = setup(cycles[0], contender, structure)
        names = {part.name: probe.parameters(part.name) for part in probe.rig.components}
        return {key for part, known in names.items() for name in known for key in (name, f"{part}.{name}")}

    known = {contender: parameters(contender) for contender in contenders} if given else {}

    def takes(contender: Contender, key: str) -> bool:
        return contender.has_structure(key) if key in (*_OURS, *_ONLY_FOR) else key in known[contender]

    # A key that no contender takes goes to all of them, so that the first one refuses it in its own words.
    spare = {key for key in given if not any(takes(contender, key) for contender in contenders)}
    shares = [{key: given[key] for key in given if key in spare or takes(each, key)} for each in contenders]
    names = numbered([contender.name for contender in contenders])
    return [
        [replace(setup(cycle, contenders[i], shares[i]), strategy=name) for i, name in enumerate(names)]
        for cycle in cycles
    ]


def numbered(names: Sequence[str]) -> list[str]:
    """Tell apart files of one name from different folders."""
    return [f"{name} ({names[: i + 1].count(name)})" if names.count(name) > 1 else name for i, name in enumerate(names)]
