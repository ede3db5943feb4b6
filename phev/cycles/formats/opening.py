"""Tell a file's format by its content, and take from it the table that holds the trip."""

import gzip
import io
import re
import zlib
from pathlib import Path

from phev.cycles.formats.decoding import decoded
from phev.cycles.formats.delimited import read_delimited
from phev.cycles.formats.long_log import widened
from phev.cycles.formats.modelica import is_modelica, read_modelica
from phev.cycles.formats.remarks import remarked_speed_unit, with_remarked_headings
from phev.cycles.formats.vecto import is_vecto, vecto_table
from phev.cycles.headings import SPEED, match
from phev.cycles.limits import MAX_BYTES, check_bytes
from phev.cycles.reading import Reading
from phev.cycles.table import Table
from plant_fmu.errors import InputError, suggest


def open_table(path: Path, reading: Reading) -> Table:
    tables = _tables(str(path), _content(path), path.suffix.lower(), reading)
    table = _chosen(str(path), [with_remarked_headings(widened(table)) for table in tables], reading.table)
    return vecto_table(table, reading) if is_vecto(table, path.suffix.lower()) else table


def _content(path: Path) -> bytes:
    try:
        check_bytes(str(path), path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size
        check_bytes(str(path), len(data))
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
            check_bytes(str(path), len(data), "unpacks to")
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: it cannot be read ({reason}). Give a sound file that you may read.") from None
    return data


def _tables(place: str, data: bytes, suffix: str, reading: Reading) -> list[Table]:
    """The readers that need a large library are imported only for their own files."""
    if data.startswith(b"PK\x03\x04"):
        from phev.cycles.formats.workbook import read_workbook

        return read_workbook(place, data)
    if re.match(rb"MATLAB \d\.\d MAT", data) or suffix == ".mat":
        from phev.cycles.formats.matlab import read_matlab

        return read_matlab(place, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place}: it is an old or encrypted Excel workbook. Save it as plain xlsx or CSV.")
    text = decoded(place, data)
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{place}: it is only a Git LFS pointer. Get the file itself with `git lfs pull`.")
    if re.search(r"<gpx[\s>]", text[:4096]):
        from phev.cycles.formats.gpx import read_gpx

        return read_gpx(place, text)
    if re.match(r'\s*(?:<\?xml|<!doctype|<html|<kml|\{\s*"|\[\s*[\[{])', text[:4096], re.IGNORECASE):
        raise InputError(f"{place}: it is XML, HTML or JSON, not a table. Export the trip as CSV or GPX.")
    return read_modelica(place, text) if is_modelica(text) else read_delimited(place, text, reading.decimal)


def _chosen(place: str, tables: list[Table], wanted: str | None) -> Table:
    if not tables:
        raise InputError(
            f"{place}: it has no rows of numbers. Give a table such as time_s,speed_mps with a row a sample."
        )
    names = [table.name for table in tables]
    if wanted is not None and any(names):
        if wanted not in names:
            raise InputError(f'{place}: --table is "{wanted}", but there is no such table. {suggest(wanted, names)}')
        return tables[names.index(wanted)]
    likely = [t for t in tables if remarked_speed_unit(t) or any(match(c.name, SPEED) for c in t.columns)] or tables
    if len(likely) > 1:
        choices = ", ".join(f'"{table.name}"' for table in likely[:20])
        raise InputError(f"{place}: {len(likely)} tables could hold the trip. Add --table with one of {choices}.")
    return likely[0]
