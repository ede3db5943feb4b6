"""Read and write vehicle files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from plant_fmu.components.engine import fuel_rate_at
from plant_fmu.errors import InputError, suggest
from plant_fmu.quantity import Quantity, Section
from plant_fmu.toml_file import read_versioned, validated
from plant_fmu.vehicle import Vehicle

VERSION = 1
BUILT_IN = {path.stem: path for path in (Path(__file__).parent / "vehicles").glob("*.toml")}


def load_vehicle(source: str | Path) -> Vehicle:
    """A built-in vehicle by its name, or a vehicle file."""
    path = BUILT_IN.get(source, Path(source)) if isinstance(source, str) else source
    if not path.suffix and not path.exists():
        raise InputError(f"{source}: neither a file nor a built-in vehicle. {suggest(str(source), BUILT_IN)}")
    data = {"name": path.stem} | read_versioned(path, VERSION)
    if (base := data.pop("base", None)) is not None:
        if not isinstance(base, str) or base not in BUILT_IN:
            raise InputError(f"{path}, base: {base!r} is not a built-in vehicle. {suggest(str(base), BUILT_IN)}")
        data = _merged(read_versioned(BUILT_IN[base], VERSION), data)
    vehicle = validated(Vehicle, data, path)
    _check_fuel_map(vehicle, path)
    return vehicle


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A value is replaced together with its unit, so that it never takes the base's unit silently."""
    merged = base | changes
    for key in base.keys() & changes.keys():
        if isinstance(base[key], dict) and isinstance(changes[key], dict) and "unit" not in base[key]:
            merged[key] = _merged(base[key], changes[key])
    return merged


def _check_fuel_map(vehicle: Vehicle, path: Path) -> None:
    engine = vehicle.engine
    speed = np.array(engine.max_torque.speed)[:, None]
    torque = np.array(engine.max_torque.torque)[:, None] * np.linspace(0, 1, 5)
    covered = (speed >= engine.fuel_map.speed[0]) & (speed <= engine.fuel_map.speed[-1])
    surplus = fuel_rate_at(engine, speed, torque) * vehicle.fuel.heating_value - speed * torque
    if (impossible := np.argwhere(covered & ~(surplus >= -1e-6))).size:
        row, column = impossible[0]
        raise InputError(
            f"{path}, engine.fuel_map: at {speed[row, 0]:.0f} rad/s and {torque[row, column]:.0f} N.m the engine would "
            "give more power than its fuel holds. Check the units of the map and of fuel.heating_value."
        )


def vehicle_toml(vehicle: Vehicle, sources: Mapping[str, str]) -> str:
    """A vehicle file. A value's source is that of its dotted path (`body.mass`), or of the nearest table above it."""
    lines = [f"version = {VERSION}", f"name = {_literal(vehicle.name)}"]
    for field, section in vehicle:
        if isinstance(section, Section):
            lines += _table(section, field, sources, "")
    return "\n".join(lines) + "\n"


def _table(section: Section, path: str, sources: Mapping[str, str], source: str) -> list[str]:
    lines, inner = ["", f"[{path}]"], []
    source = sources.get(path, source)
    for field, info in type(section).model_fields.items():
        value = getattr(section, field)
        if isinstance(value, Section):
            inner += _table(value, f"{path}.{field}", sources, source)
        elif units := [note.unit for note in info.metadata if isinstance(note, Quantity)]:
            origin = _literal(sources.get(f"{path}.{field}", source))
            lines.append(f'{field} = {{ value = {_literal(value)}, unit = "{units[0]}", source = {origin} }}')
        else:
            lines.append(f"{field} = {_literal(value)}")
    return lines + inner


def _literal(value: Any) -> str:
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        return "[\n" + "".join(f"    {_literal(row)},\n" for row in value) + "]"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip("\n")
