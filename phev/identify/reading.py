"""Read a logged trace, in any table format that a trip file may have."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from phev.cycles.cells import numbers
from phev.cycles.cycle import MAX_DURATION, MAX_SPEED
from phev.cycles.formats.opening import open_table
from phev.cycles.reading import Reading
from phev.cycles.table import Column, Table, listed
from phev.fmu.units import parse_unit
from phev.foreign.links import measures_the_same, unit_examples
from phev.foreign.ports import COMMANDS, MEASURES
from phev.foreign.signal_map import SignalMap
from phev.identify.log import USEFUL_STEP, Floats, Log
from plant_fmu.block import Variable
from plant_fmu.errors import InputError

TIME = Variable("time", "s", "Time")
PORTS = {TIME.name: TIME} | MEASURES | COMMANDS
SWITCHES = ("engine_on", "engine_running", "mode", "gear")
LONGEST_STEP = 2.0
GAP = 3.0
"""In usual steps of a signal. Nothing is filled in across a longer silence."""
OUR_TRACE = "status"
"""A column that marks a trace of ours, whose names are ports even if the vehicle has variables so called."""

_HEADING = re.compile(r"(.*?)\s*(?:[\[(]([^\[\]]*)[\])](?:\s*\[\2\])?)?", re.DOTALL)
Source = tuple[Column, Callable[[Floats], Floats]]


def read_log(path: Path, signal_map: SignalMap | None) -> Log:
    """Columns bear our port names, or with a map the vehicle's own. A map also says which ports to believe."""
    table = open_table(path, Reading())
    sources = _sources(table, signal_map)
    signals = {port: convert(numbers(table, column, None)) for port, (column, convert) in sources.items()}
    _check_range(
        table, sources["v"][0], signals["v"], -MAX_SPEED / 10, MAX_SPEED, 'm/s. If it is not, head it "v [km/h]"'
    )
    _check_range(
        table, sources["soc"][0], signals["soc"], -0.01, 1.01, 'of a full pack. For percent, head it "soc [%]"'
    )
    time = signals.pop(TIME.name)
    timed = np.flatnonzero(np.isfinite(time))
    if (back := np.flatnonzero(np.diff(time[timed]) < 0)).size:
        raise InputError(f"{table.at(timed[back[0] + 1], sources[TIME.name][0])}: time goes back. Keep one drive.")
    # A solver writes two rows at an event. The first of them ends the step.
    kept = timed[np.diff(time[timed], prepend=-np.inf) > 0]
    return _resampled(table.place, time[kept], {port: values[kept] for port, values in signals.items()})


def _sources(table: Table, signal_map: SignalMap | None) -> dict[str, Source]:
    headed: dict[str, list[tuple[Column, str | None]]] = {}
    for column in table.columns:
        name, unit = _HEADING.fullmatch(column.name).groups()  # type: ignore[union-attr]
        headed.setdefault(_key(name), []).append((column, unit))
        if unit is not None:  # the brackets may be part of a name, as in speed[1]
            headed.setdefault(_key(column.name), []).append((column, None))
    ties = signal_map.measures | signal_map.commands if signal_map else {}
    is_theirs = bool(ties) and OUR_TRACE not in headed and _key(ties["v"].name) in headed
    sources: dict[str, Source] = {}
    for port in (TIME.name, *ties) if ties else PORTS:
        tie = ties.get(port) if is_theirs else None
        match headed.get(_key(tie.name if tie else port), []):
            case [(column, unit)]:
                is_mapped = tie and unit in (None, "", tie.unit)
                sources[port] = column, tie.ours if tie and is_mapped else _conversion(table, column, unit, PORTS[port])
            case [(first, _), (second, _), *_]:
                raise InputError(
                    f"{table.place}: columns {first.number} and {second.number} both give {port}. Keep one."
                )
    for port in (TIME.name, "v", "soc"):
        if port not in sources:
            names = " or ".join(
                dict.fromkeys(f'"{name}"' for name in ([ties[port].name] if port in ties else []) + [port])
            )
            raise InputError(
                f"{table.place}: no column is called {names} ({PORTS[port].description.lower()}), among "
                f"{listed(table.columns)}. Rename one{'' if ties else ', or name a signal map and add --trace'}."
            )
    return sources


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.casefold())


def _conversion(table: Table, column: Column, spelling: str | None, port: Variable) -> Callable[[Floats], Floats]:
    spelling = spelling or port.unit
    unit = parse_unit(spelling) or parse_unit(spelling.lower())
    if unit is None or not measures_the_same(unit, port):
        raise InputError(f'{table.place}, {column}: "{spelling}" is not a unit for it. Write {unit_examples(port)}.')
    if port.name == "grade" and not unit.angular:
        return lambda values: np.arctan(unit.factor * values)
    return lambda values: unit.factor * values


def _check_range(table: Table, column: Column, values: Floats, low: float, high: float, advice: str) -> None:
    if (outside := np.flatnonzero((values < low) | (values > high))).size:
        raise InputError(f"{table.at(outside[0], column)}: this reads as {values[outside[0]]:.4g} {advice}.")


def _resampled(place: str, time: Floats, signals: dict[str, Floats]) -> Log:
    """Even steps. A measurement is interpolated, and a command is averaged over the step."""
    signals = {port: values for port, values in signals.items() if np.isfinite(values).sum() > 1}
    if not {"v", "soc"} <= signals.keys():
        raise InputError(f"{place}: v or soc has fewer than two values. Give a log of some minutes of driving.")
    own_step = float(np.median(np.diff(time[np.isfinite(signals["v"])])))
    if own_step > LONGEST_STEP or time[-1] - time[0] > MAX_DURATION:
        raise InputError(
            f"{place}: it lasts {time[-1] - time[0]:g} s in steps of {own_step:g} s. Give at most {MAX_DURATION:g} s "
            f'in steps of at most {LONGEST_STEP:g} s, or if the time is in milliseconds, head it "time [ms]".'
        )
    step = own_step * max(1, round(USEFUL_STEP / own_step))
    grid = time[0] + step * np.arange(int((time[-1] - time[0]) / step + 1e-6) + 1)
    columns, covered = {}, np.ones(grid.size, dtype=bool)
    for port, values in signals.items():
        at, values = time[np.isfinite(values)], values[np.isfinite(values)]
        after = np.clip(np.searchsorted(at, grid - 1e-6 * step), 1, at.size - 1)
        silence = GAP * max(float(np.median(np.diff(at))), step)
        covered &= (at[after] - at[after - 1] <= silence) & (grid > at[0] - silence) & (grid < at[-1] + silence)
        if port in SWITCHES:
            columns[port] = values[after]
        elif port in COMMANDS:
            integral = np.interp(grid, at, np.cumsum(values * np.diff(at, prepend=at[0])))
            mean = np.diff(integral, prepend=0.0) / step
            columns[port] = np.where(np.abs(mean) > 1e-9 * np.abs(values).max(), mean, 0.0)
        else:
            columns[port] = np.interp(grid, at, values)
    return Log(step, columns, np.arange(grid.size) == 0).only(covered)
