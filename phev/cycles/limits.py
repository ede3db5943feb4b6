"""What a trip file may hold. Each limit is well above real use, and is checked before the work that it bounds."""

from plant_fmu.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 4096
MAX_CELLS = 50_000_000


def check_bytes(place: str, size: int, state: str = "is") -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{place}: it {state} over the limit of {MAX_BYTES // 2**20} MB. "
            "Save one trip, with only its time, speed and grade."
        )


def check_shape(place: str, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or max(cells, rows * columns) > MAX_CELLS:
        raise InputError(
            f"{place}: it is over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
            "Save one trip, with only its time, speed and grade."
        )
