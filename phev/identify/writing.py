"""Write a fitted vehicle, and never over a file that holds someone's work."""

import textwrap
from collections.abc import Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

from phev.runs.folder import check_folder, publishing
from plant_fmu.errors import InputError
from plant_fmu.vehicle import Vehicle
from plant_fmu.vehicle_file import vehicle_toml

_SEAL = "# Written by phev fit, which replaces this file only while it is unedited: "


def check_target(target: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse a place for the vehicle file before any work is done."""
    if target.suffix.lower() != ".toml":
        raise InputError(f"{target}: a vehicle file is a TOML file. Give a name that ends in .toml.")
    check_folder(target.parent, [target.name])
    if not target.exists():
        return
    if any(path.exists() and target.samefile(path) for path in inputs):
        raise InputError(f"{target}: this is the fit's own input. Choose another --out.")
    seal, _, text = target.read_text("utf-8", errors="replace").partition("\n")
    if not overwrite and seal != _seal(text):
        raise InputError(f"{target}: this file exists, and is not an unedited fit. Choose another, or add --overwrite.")


def write_vehicle(target: Path, vehicle: Vehicle, sources: Mapping[str, str], summary: Mapping[str, Any]) -> None:
    """The file opens with the fit's errors and notes."""
    errors = ", ".join(
        f"{name} {error['rms_error']:.2g} of {error['rms']:.2g} {error['unit'].strip('1')}".strip()
        for name, error in summary["errors"].items()
    )
    paragraphs = [
        f"Fitted to {summary['fitted_s']:.0f} s of {summary['origin']}.",
        f"RMS errors on another {summary['held_out_s']:.0f} s: {errors}.",
        *summary["notes"],
    ]
    printable = ("".join(c if c.isprintable() else " " for c in paragraph) for paragraph in paragraphs)
    text = "".join(f"# {line}\n" for paragraph in printable for line in textwrap.wrap(paragraph, 116))
    text += vehicle_toml(vehicle, sources)
    with publishing(target.parent) as draft:
        (draft / target.name).write_text(f"{_seal(text)}\n{text}", "utf-8", errors="replace")


def _seal(text: str) -> str:
    return _SEAL + sha256(text.encode(errors="replace")).hexdigest()[:12]
