"""Unpacked FMUs, built once."""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from phev.fmu.platforms import this_platform
from phev.fmu.store import stored
from phev.fmu.writing import Format, fmu_files

if TYPE_CHECKING:
    from plant_fmu.block import Block

_PACKAGES = ("phev", "plant_fmu", "supervisor")
_LIBRARIES = ("phev", "casadi", "pythonfmu", "fmpy", "numpy", "scipy")


def cached_fmu(key: str, make_block: Callable[[], "Block"], format: Format) -> Path:
    """The folder of an unpacked FMU, to be read only. `key` must hold all that the block depends on, but our code."""
    return stored(f"fmu {toolchain()} {format} {key}", lambda: fmu_files(make_block(), format))


@cache
def toolchain() -> str:
    """A digest of our sources and data, the libraries' versions and the platform."""
    digest = sha256(repr([this_platform(), *map(version, _LIBRARIES)]).encode())
    root = Path(__file__).parents[2]
    for package in _PACKAGES:
        for file in sorted((root / package).rglob("[!.]*.*")):
            if "__pycache__" not in file.parts and file.is_file():
                digest.update(file.relative_to(root).as_posix().encode() + sha256(file.read_bytes()).digest())
    return digest.hexdigest()
