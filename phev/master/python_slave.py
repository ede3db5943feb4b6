"""PythonFMUs run in our own interpreter, where a module's name is all that tells it from another FMU's, or from ours.

Left alone, a controller that was edited and built again would silently run its old code.
"""

import atexit
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from plant_fmu.errors import InputError

_modules: dict[Path, dict[str, ModuleType]] = {}
"""Each FMU's own modules, by its resources folder."""
_lock = threading.Lock()


def is_python_slave(resources: Path) -> bool:
    return (resources / "slavemodule.txt").is_file()


@contextmanager
def own_modules(resources: Path, label: str) -> Iterator[None]:
    """Let the FMU see its own modules while it is instantiated, and then bring back those that they hid."""
    with _lock:
        names = _own_names(resources)
        hidden = _take(lambda name, module: name.partition(".")[0] in names)
        sys.modules.update(_modules.get(resources, {}))
        sys.path.insert(0, str(resources))
        try:
            _import_slave(resources, label)
            yield
        finally:
            own = _take(lambda name, module: name.partition(".")[0] in names)
            _modules[resources] = own
            shadowing = {name.partition(".")[0] for name in hidden}
            sys.modules.update({name: m for name, m in own.items() if name.partition(".")[0] not in shadowing} | hidden)
            # Last in the path, the folder serves the slave's late imports and shadows nothing.
            sys.path[:] = [*(entry for entry in sys.path if Path(entry) != resources), str(resources)]


def withdraw_modules(resources: Path) -> None:
    """Take the FMU's modules and folder out of sight, once its instance has ended."""
    with _lock:
        names, prefix = _own_names(resources), str(resources)

        def is_own(name: str, module: ModuleType) -> bool:
            return name.partition(".")[0] in names and str(getattr(module, "__file__", "")).startswith(prefix)

        _modules.setdefault(resources, {}).update(_take(is_own))
        sys.path[:] = [entry for entry in sys.path if entry != prefix]


@cache
def finalise_at_exit(library: ctypes.CDLL) -> None:
    """PythonFMU's Linux binary otherwise uses freed memory as the process ends."""
    if sys.platform == "linux" and hasattr(library, "finalizePythonInterpreter"):
        atexit.register(library.finalizePythonInterpreter)


@cache
def _own_names(resources: Path) -> frozenset[str]:
    """Its top-level modules, but for compiled packages, which Python can load only once."""
    packages = (file.parent for file in resources.glob("*/__init__.py"))
    names = {file.stem for file in resources.glob("*.py")}
    names |= {package.name for package in packages if not any([*package.rglob("*.so"), *package.rglob("*.pyd")])}
    # Each FMU carries PythonFMU's classes, which must match its binary. The installed ones serve if they are the same.
    ours, theirs = Path(str(import_module("pythonfmu.fmi2slave").__file__)), resources / "pythonfmu" / "fmi2slave.py"
    if theirs.is_file() and theirs.read_bytes() == ours.read_bytes():
        names.discard("pythonfmu")
    return frozenset(names)


def _import_slave(resources: Path, label: str) -> None:
    name = (resources / "slavemodule.txt").read_text(errors="replace").strip()
    try:
        module = import_module(name)
    except Exception as error:
        raise InputError(
            f"{label}: its Python code cannot be imported ({type(error).__name__}: {error}). "
            "Install what it needs beside phev, or mend it and build it again."
        ) from error
    # For each instance, the binary releases a reference to the module's globals that it does not own.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(vars(module)))


def _take(wanted: Callable[[str, ModuleType], bool]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name, module in list(sys.modules.items()) if wanted(name, module)}
