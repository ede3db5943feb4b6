"""A signal map, checked against its FMU's model description."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from phev.foreign.links import Link, converted, link
from phev.foreign.map_file import VERSION, Entry, MapFile, Setting
from phev.foreign.ports import BRAKE_COMMANDS, COMMANDS, DEMANDS, DRIVE_COMMANDS, ENGINE_COMMANDS, MEASURES
from phev.master.fmu import Fmu, Value, is_multiple, open_fmu
from plant_fmu.block import Variable
from plant_fmu.errors import InputError, suggest
from plant_fmu.toml_file import read_versioned, validated

STEP = 0.05
"""In s. Short against a gear change and the local speed loop, and long enough for a quick run."""
SHORTEST_STEP = 0.01


@dataclass(frozen=True)
class SignalMap:
    path: Path
    fmu: Fmu
    measures: dict[str, Link]
    commands: dict[str, Link]
    """Both by our port names."""
    parameters: dict[str, Value]
    """By their names, in their units and types."""
    step: float
    """The communication step, in s."""

    @property
    def has_driver(self) -> bool:
        """Whether the vehicle follows the speed by itself, and leaves only the split to us."""
        return bool(self.measures.keys() & DEMANDS)

    @property
    def names(self) -> set[str]:
        """Those of the FMU's variables that are tied to a port."""
        return {tie.name for tie in (*self.measures.values(), *self.commands.values())}

    def measured(self, theirs: Mapping[str, float]) -> dict[str, float]:
        """Our measurements in SI, from their outputs by name."""
        return {port: tie.ours(theirs[tie.name]) for port, tie in self.measures.items()}

    def commanded(self, ours: Mapping[str, float]) -> dict[str, float]:
        """Their inputs by name, from our commands in SI. A command that is left out is zero."""
        return {tie.name: tie.theirs(ours.get(port, 0.0)) for port, tie in self.commands.items()}


def load_map(path: str | os.PathLike[str]) -> SignalMap:
    """Reads a map, and checks all that can be checked without running the FMU's code."""
    path = Path(path)
    if path.suffix.lower() == ".fmu":
        raise InputError(f"{path}: this is an FMU, where its signal map is needed. Draft one with phev connect.")
    written = validated(MapFile, read_versioned(path, VERSION), path)
    place = path.parent / written.fmu.replace("\\", "/")
    if not os.path.exists(place):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f'{path}, fmu: "{place}" does not exist. Give the FMU\'s path, relative to the map.')
    fmu = open_fmu(place)
    measures = _links(fmu, "measure", MEASURES, written.measure, path)
    commands = _links(fmu, "command", COMMANDS, written.command, path)
    _check_complete(measures, commands, path)
    parameters = {
        name: _start_value(fmu, name, setting, f"{path}, parameters.{name}")
        for name, setting in written.parameters.items()
    }
    _check_set_once(commands, parameters, path)
    step = written.step or _natural_step(fmu)
    fmu.check_step(step)
    return SignalMap(path, fmu, measures, commands, parameters, step)


def _natural_step(fmu: Fmu) -> float:
    """The FMU's own step where that is of use, or else whole fixed steps that come near to ours."""
    experiment = fmu.description.defaultExperiment
    preferred = float(experiment.stepSize or 0) if experiment and fmu.description.coSimulation else 0.0
    if fixed := fmu.fixed_step:
        return fixed if fixed >= SHORTEST_STEP else fixed * round(STEP / fixed)
    return preferred if SHORTEST_STEP <= preferred <= STEP and is_multiple(1.0, preferred) else STEP


def _links(fmu: Fmu, table: str, ports: dict[str, Variable], entries: dict[str, Entry], path: Path) -> dict[str, Link]:
    causality, other, others = ("output", "command", COMMANDS) if table == "measure" else ("input", "measure", MEASURES)
    links = {}
    for port, entry in entries.items():
        place = f"{path}, {table}.{port}"
        if port not in ports:
            way_out = f"Move it to [{other}]." if port in others else suggest(port, ports)
            raise InputError(f"{place}: there is no such port to {table}. {way_out}")
        variable = fmu.variables.get(entry.name)
        # A local variable can be read as well as an output.
        if variable is None or variable.causality not in (("output", "local") if table == "measure" else ("input",)):
            fitting = fmu.outputs if table == "measure" else fmu.inputs
            found = f" It is declared as {variable.causality}." if variable else ""
            way_out = suggest(entry.name, fitting) if fitting else f"Export the model again with {causality}s."
            raise InputError(f'{place}: the FMU has no {causality} "{entry.name}".{found} {way_out}')
        links[port] = link(fmu.description, ports[port], variable, entry, place)
    return links


def _check_complete(measures: dict[str, Link], commands: dict[str, Link], path: Path) -> None:
    for port in ("v", "soc"):
        if port not in measures:
            raise InputError(f"{path}, measure: {port} is missing ({MEASURES[port].description.lower()}). Add it.")
    has_driver = bool(measures.keys() & DEMANDS)
    if not has_driver and any(port.startswith("v_ref") for port in commands):
        raise InputError(
            f"{path}, command.v_ref: a vehicle that follows the speed by itself must say what its driver demands. "
            "Add p_demand or f_demand to [measure], or remove v_ref."
        )
    parts = {"engine": ENGINE_COMMANDS, "electric drive": DRIVE_COMMANDS, "friction brake": BRAKE_COMMANDS}
    given = {part: [port for port in choices if port in commands] for part, choices in parts.items()}
    for part, ports in given.items():
        if len(ports) > 1:
            raise InputError(f"{path}, command: {' and '.join(ports)} both command the {part}. Keep one.")
        # A vehicle with its own driver makes up the rest of the demand, so one of its two sources is enough.
        if not ports and not (has_driver and (given["engine"] or given["electric drive"])):
            raise InputError(f"{path}, command: nothing commands the {part}. Add one of {', '.join(parts[part])}.")


def _check_set_once(commands: dict[str, Link], parameters: dict[str, Value], path: Path) -> None:
    setters = {name: f"parameters.{name}" for name in parameters}
    for port, tie in commands.items():
        if tie.name in setters:
            raise InputError(f'{path}, command.{port}: "{tie.name}" is also set by {setters[tie.name]}. Keep one.')
        setters[tie.name] = f"command.{port}"


def _start_value(fmu: Fmu, name: str, setting: Setting, place: str) -> Value:
    if name not in fmu.variables:
        way_out = suggest(name, fmu.parameters) if fmu.parameters else "It has none at all, so remove this line."
        raise InputError(f"{place}: the FMU has no such parameter. {way_out}")
    variable, value = fmu.variables[name], setting.value
    choices = {item.name: int(item.value) for item in getattr(variable.declaredType, "items", [])}
    if isinstance(value, str) and choices:
        if value not in choices:
            raise InputError(f'{place}: it has no choice "{value}". {suggest(value, choices)}')
        value = choices[value]
    if isinstance(value, bool) and variable.type != "Boolean":
        raise InputError(f"{place}: it is of type {variable.type}, and cannot be true or false. Correct the value.")
    if setting.unit and isinstance(value, float):
        value = converted(fmu.description, variable, value, setting.unit, place)
    try:
        fmu.check(name, value)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return value
