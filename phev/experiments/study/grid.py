"""From a study file to its runs: every cycle with every vehicle, strategy and combination of parameter values."""

import glob
import math
import os
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from hashlib import file_digest, sha256
from itertools import product
from pathlib import Path
from typing import get_args

from phev.cycles.cycle import Cycle
from phev.cycles.sources import is_built_in, load_cycle
from phev.experiments.study.case import Case, StudyController, StudyVehicle
from phev.experiments.study.study_file import CycleEntry, StudyFile, Value, VehicleEntry
from plant_fmu.core.errors import InputError, suggest
from plant_fmu.vehicle_file import BUILT_IN as BUILT_IN_VEHICLES
from plant_fmu.vehicle_file import load_vehicle
from supervisor.configuration import StrategyName

MAX_RUNS = 100_000
_STRATEGIES = get_args(StrategyName)


def cross(study: StudyFile, path: Path) -> list[Case]:
    """The runs of `study`, with every file read. Its paths are relative to its own `path`."""
    folder = path.parent
    with _within(path, "strategies"):
        controllers = [_controller(name, folder) for name in study.strategies]
        _check_distinct((controller.name for controller in controllers), "Keep one.")
    with _within(path, "parameters"):
        grids = _grids(study)
    with _within(path, "cycles"):
        entries = [each for entry in study.cycles for each in _matching(entry, folder)]
    count = len(entries) * len(study.vehicles) * sum(math.prod(map(len, grid.values())) for grid in grids)
    if count > MAX_RUNS:
        raise InputError(
            f"{path}: it has {count:,} runs, over the limit of {MAX_RUNS:,}. Split it, or thin its values."
        )
    with _within(path, "cycles"):
        cycles = [_cycle(entry, folder) for entry in entries]
        _check_distinct(cycle.name for cycle in cycles)
    with _within(path, "vehicles"):
        cars = [_car(entry, folder) for entry in study.vehicles]
        _check_distinct(car.name for car in cars)
    cases = [
        Case(cycle, car, controller, dict(zip(grid, values, strict=True)), study.native, study.optimum)
        for cycle, car, (controller, grid) in product(cycles, cars, zip(controllers, grids, strict=True))
        for values in product(*grid.values())
    ]
    driven: dict[Hashable, float] = defaultdict(float)
    for case in cases:
        driven[case.structure] += case.duration
        driven[case.car.digest] += case.duration
    return [replace(case, driven=driven[case.structure], plant_driven=driven[case.car.digest]) for case in cases]


@contextmanager
def _within(path: Path, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}, {key}: {error}") from None


def _check_distinct(names: Iterable[str], way_out: str = "Keep one, or give each a name.") -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f'"{name}" is given {count} times. {way_out}')


def _grids(study: StudyFile) -> list[dict[str, list[Value]]]:
    """Each strategy's values. `paper.c_ice` is for that strategy alone, and wins over `c_ice`."""
    shared: dict[str, list[Value]] = {}
    own: dict[str, dict[str, list[Value]]] = {name: {} for name in study.strategies}
    for key, values in study.parameters.items():
        prefix, _, rest = key.partition(".")
        if key in ("strategy", "cycle", "vehicle"):
            raise InputError(f"{key} is not a parameter. List it under cycles, vehicles or strategies, at the top.")
        if key in StudyFile.model_fields:
            raise InputError(f"{key} is not a parameter. Move it above the line [parameters].")
        if prefix not in _STRATEGIES or not rest:
            shared[key] = values
        elif prefix in own:
            own[prefix][rest] = values
        else:
            raise InputError(f'{key} is for a strategy that is not run. Add "{prefix}" to strategies, or remove it.')
    return [shared | own[name] for name in study.strategies]


def _located(name: str, folder: Path) -> Path:
    return folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (Path raises on an unknown user)


def _matching(entry: CycleEntry, folder: Path) -> list[CycleEntry]:
    if "*" not in entry.file:
        return [entry]
    files = sorted(glob.glob(entry.file.replace("\\", "/"), root_dir=folder, recursive=True))  # noqa: PTH207 (it may be absolute)
    if not files:
        raise InputError(f'no file matches "{entry.file}". Give a pattern that is relative to the study file.')
    return [entry.model_copy(update={"file": file}) for file in files]


def _cycle(entry: CycleEntry, folder: Path) -> Cycle:
    options = entry.model_dump(exclude={"file", "name"}, exclude_none=True)
    path = _located(entry.file, folder)
    is_name = is_built_in(entry.file) or not (os.path.exists(path) or os.path.exists(entry.file) or path.suffix)  # noqa: PTH110
    try:
        cycle = load_cycle(entry.file if is_name else path, **options)
    except InputError as error:
        example = f' In a study, an option is written as in {{ file = "{entry.file}", speed_unit = "km/h" }}.'
        raise InputError(f"{error}{example * (' --' in str(error))}") from None
    parts = [entry.file, *(str(options[key]) for key in ("table", "column", "trip") if key in options)]
    return replace(cycle, name=entry.name or " ".join(parts))


def _car(entry: VehicleEntry, folder: Path) -> StudyVehicle:
    source = entry.file if entry.file in BUILT_IN_VEHICLES else _located(entry.file, folder)
    vehicle = load_vehicle(source)
    digest, plant = sha256(vehicle.model_dump_json().encode()).hexdigest(), None
    if entry.plant is not None:
        from phev.external.signal_map import load_map

        plant = _located(entry.plant, folder).absolute()
        digest += _content_digest(load_map(plant).fmu.path) + _content_digest(plant)
    return StudyVehicle(entry.name or entry.plant or entry.file, vehicle, str(source), plant, digest)


def _controller(name: str, folder: Path) -> StudyController:
    if name in _STRATEGIES:
        return StudyController(name, None, name)
    if not name.lower().endswith(".fmu"):
        raise InputError(f'"{name}" is neither a strategy nor an .fmu file. {suggest(name, _STRATEGIES)}')
    fmu = _located(name, folder)
    return StudyController(name, fmu.absolute(), _content_digest(fmu))


def _content_digest(path: Path) -> str:
    """Of a file, or of an unpacked FMU's files."""
    digest = sha256()
    try:
        for each in sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]:
            with each.open("rb") as file:
                digest.update(file_digest(file, "sha256").digest())
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Give its path relative to the study.") from None
    return digest.hexdigest()
