"""The platforms that native FMUs are compiled for, by their names in FMI 3."""

import platform
from dataclasses import dataclass

_MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}


@dataclass(frozen=True)
class Platform:
    fmi2_folder: str
    suffix: str
    zig_target: str


PLATFORMS = {
    "x86_64-linux": Platform("linux64", ".so", "x86_64-linux-gnu.2.17"),
    "aarch64-linux": Platform("aarch64-linux", ".so", "aarch64-linux-gnu.2.17"),
    "x86_64-windows": Platform("win64", ".dll", "x86_64-windows-gnu"),
    "x86_64-darwin": Platform("darwin64", ".dylib", "x86_64-macos"),
    "aarch64-darwin": Platform("aarch64-darwin", ".dylib", "aarch64-macos"),
}


def this_platform() -> str:
    """Named as in FMI 3, whether or not it is one that we can compile for."""
    machine = platform.machine().lower()
    return f"{_MACHINES.get(machine, machine)}-{platform.system().lower()}"
