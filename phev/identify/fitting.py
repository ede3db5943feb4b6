"""Identify a vehicle file."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from phev.foreign.signal_map import load_map
from phev.identify.checking import held_out_errors
from phev.identify.completing import completed
from phev.identify.driving import drive_tests
from phev.identify.identifying import ASSUMED, identify
from phev.identify.log import Log
from phev.identify.parts.part import MOVING
from phev.identify.reading import read_log
from phev.identify.scalars import checked, key_values
from phev.identify.soundness import check_log, warnings
from phev.identify.writing import check_target, write_vehicle
from plant_fmu.errors import InputError

VERSION = 1
DRIVING_SHARE = 0.7
"""Of the work, for the progress bar."""
BLOCK = 30.0
"""In s. Every fourth block of a logged trace is kept out of the fit."""
SHORTEST_DRIVING = 120.0
LONGEST_DRIVING = 3 * 3600.0
"""In s. More would add time and no accuracy."""


def fit(
    source: str | PathLike[str],
    *,
    out: str | PathLike[str],
    trace: str | PathLike[str] | None = None,
    known: Mapping[str, float | bool | str] | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Identify the supervisor's model of another vehicle, and write it as a vehicle file.

    Args:
        source: A signal map, whose FMU is driven through test manoeuvres. Or a log whose columns bear our port names.
        out: The vehicle file to write.
        trace: A log of the mapped vehicle, to read in place of driving it.
        known: Values to take as they are, in SI, such as `{"mass": 1500}`.
        overwrite: Replace `out` even if it is not an unedited fit.
        progress: Called now and then with the share of the work that is done.

    Returns:
        What `phev fit --json` prints: `values`, `errors` on data that were not fitted, `unidentified` and `notes`.

    Raises:
        InputError: A file or value cannot be used, or the vehicle does not answer its commands.
        RunError: The FMU keeps failing.
    """
    source, target, given = Path(source), Path(out), checked(known or {})
    is_map = source.suffix.lower() in (".toml", ".fmu")
    if trace is not None and not is_map:
        raise InputError(f"{source}: --trace goes with a signal map, a .toml file. Give the map, or the log alone.")
    check_target(target, [source, *([Path(trace)] if trace else [])], overwrite)
    path = Path(trace or source)
    report = progress or (lambda share: None)
    signal_map = load_map(source) if is_map else None
    heating_value = given.get("fuel_heating_value", ASSUMED["fuel_heating_value"])
    if signal_map and trace is None:
        origin = f"test drives of {signal_map.fmu.path.name}"
        *logs, notes = drive_tests(signal_map, lambda share: report(DRIVING_SHARE * share))
        (fitted, remarks), (held_out, _) = (completed(log, str(path), heating_value) for log in logs)
    else:
        origin = f"the log {path.name}"
        logs = [read_log(path, signal_map)]
        log, remarks = completed(logs[0], str(path), heating_value)
        fitted, held_out, notes = _parted(log, path)

    check_log(fitted, str(path))
    try:
        vehicle, findings = identify(fitted, (signal_map.fmu.path if signal_map else source).stem, given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{path}: the fit gives an impossible {'.'.join(map(str, fault['loc']))}: "
            f"{fault['msg'].removeprefix('Value error, ').split('. ')[0]}. Check the units of the signals."
        ) from None
    errors = held_out_errors(vehicle, findings.knowledge.values, held_out)
    summary = {
        "version": VERSION,
        "origin": origin,
        "signals": list(logs[0].columns),
        "fitted_s": fitted.duration,
        "held_out_s": held_out.duration,
        "values": key_values(vehicle, fitted),
        "errors": errors,
        "unidentified": dict(sorted(findings.unidentified.items())),
        "notes": [*warnings(vehicle, errors), *notes, *remarks, *findings.notes],
    }
    write_vehicle(target, vehicle, findings.sources, summary)
    report(1.0)
    return summary


def _parted(log: Log, path: Path) -> tuple[Log, Log, list[str]]:
    driven = np.cumsum(log["v"] > MOVING) * log.step
    if not len(log) or driven[-1] < SHORTEST_DRIVING:
        raise InputError(
            f"{path}: the vehicle moves for {driven[-1] if len(log) else 0:.0f} s with every signal logged. "
            f"Give at least {SHORTEST_DRIVING:.0f} s, or remove a column that is mostly empty."
        )
    kept, held_out = driven <= LONGEST_DRIVING, driven // BLOCK % 4 == 2
    notes = [] if kept.all() else [f"Only the first {LONGEST_DRIVING / 3600:g} hours of driving were used."]
    return log.only(kept & ~held_out), log.only(kept & held_out), notes
