"""Load a built-in cycle or a trip file."""

from os import PathLike
from pathlib import Path

import numpy as np

from phev.cycles.cycle import Cycle
from plant_fmu.errors import InputError, suggest

_DATA = Path(__file__).parent / "data"
BUILT_IN = tuple(sorted(path.stem for path in _DATA.glob("*.csv")))


def load_cycle(source: str | PathLike[str] | Cycle, **reading: object) -> Cycle:
    """A built-in cycle by its name, or the trip in a file."""
    if isinstance(source, Cycle):
        return source
    path = _DATA / f"{source}.csv" if source in BUILT_IN else Path(source)
    if not path.is_file():
        raise InputError(f"{source}: there is no such file or built-in cycle. {suggest(str(source), BUILT_IN)}")
    time, speed, *grade = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    return Cycle(name=path.stem, time=time, speed=speed, grade=np.arctan(grade[0]) if grade else 0.0)
