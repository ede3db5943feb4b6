"""What every format is read into: columns that have not yet been given a meaning."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plant_fmu.errors import InputError, suggest

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    """From 1."""
    name: str
    """With its unit, if the file gives one. Empty if the file has no heading for it."""
    cells: NDArray[Any]
    """Floats, or stripped text."""
    rows: Indices | None = None
    """The table's rows that the cells belong to, if not all."""

    def __str__(self) -> str:
        return f'column "{shortened(self.name)}"' if self.name else f"column {self.number}"


@dataclass(frozen=True, eq=False)
class Table:
    place: str
    """The file, and the part of it."""
    columns: tuple[Column, ...]
    lines: Indices
    """Where each row is in the file."""
    line_word: str = "row"
    name: str = ""
    """What `--table` calls it."""
    remarks: tuple[str, ...] = ()
    """The titles and comments that come with it."""
    notes: tuple[str, ...] = ()
    designed: bool = False
    """Whether its rows are the corners of a profile, so that a long step is never a gap in a recording."""

    def at(self, row: int, column: Column) -> str:
        return f"{self.place}, {self.line_word} {self.lines[row]}, {column}"

    def column(self, wanted: str, flag: str) -> Column:
        """The column with this name, this name but for case or its unit, or this number."""
        folded = wanted.strip().casefold()
        for matches in (
            [c for c in self.columns if c.name == wanted],
            [c for c in self.columns if c.name.casefold() == folded],
            [
                c
                for c in self.columns
                if c.name.casefold().startswith(tuple(folded + b for b in (" (", " [", "(", "[")))
            ],
            [c for c in self.columns if str(c.number) == folded],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                numbers = " or ".join(str(column.number) for column in matches)
                raise InputError(f'{self.place}: {len(matches)} columns are called "{wanted}". Give {flag} {numbers}.')
        choices = suggest(wanted, (column.name or str(column.number) for column in self.columns))
        raise InputError(f'{self.place}: {flag} is "{wanted}", but there is no such column. {choices}')


def numeric_table(place: str, columns: Iterable[tuple[str, NDArray[Any]]], **details: Any) -> Table:
    """A table of named vectors of one length."""
    numbered = tuple(Column(n, name, np.asarray(cells, dtype=float)) for n, (name, cells) in enumerate(columns, 1))
    return Table(place, numbered, np.arange(1, len(numbered[0].cells) + 1), **details)


def listed(columns: Iterable[Column]) -> str:
    """The columns as a user would name them in an option."""
    numbers = {column.number: f'"{shortened(column.name)}"' if column.name else "" for column in columns}
    uses = Counter(numbers.values())
    names = [name if name and uses[name] == 1 else str(number) for number, name in numbers.items()]
    return ", ".join(names[:20]) + (", …" if len(names) > 20 else "")


def shortened(text: str) -> str:
    """A file's text, fit for one line of a message."""
    printable = "".join(c if c.isprintable() else " " for c in text[:61])
    return printable if len(printable) <= 60 else f"{printable[:59]}…"


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
