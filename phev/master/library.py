"""Load an FMU's binary through FMPy, and make an instance whose messages go to a log of its own."""

import contextlib
import copy
import ctypes
import itertools
import os
import re
import weakref
from collections import deque
from functools import lru_cache, partial
from pathlib import Path
from textwrap import indent
from typing import Any

import fmpy
from fmpy import fmi1, fmi2, fmi3

from phev.master import python_slave
from phev.master.fmu import Fmu
from phev.master.unpacking import runnable_folder
from plant_fmu.errors import InputError

ERROR = 3
KEPT_MESSAGES = 12
PROBLEM_CATEGORIES = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")


class Log:
    """The last messages of one instance."""

    def __init__(self) -> None:
        self.problems: deque[str] = deque(maxlen=KEPT_MESSAGES)
        self.remarks: deque[str] = deque(maxlen=KEPT_MESSAGES)

    def add(self, status: int, message: bytes | None) -> None:
        text = (message or b"").decode(errors="replace").strip()
        text = re.sub(r"^Fatal py exception encountered: \[.*\n", "", text)  # PythonFMU's preamble
        messages = self.problems if status else self.remarks
        if text and text not in messages:
            messages.append(text)

    def __str__(self) -> str:
        lines = self.problems or self.remarks
        return "Its log:\n" + indent("\n".join(lines), "  ") if lines else "Its log is empty."


_logs: weakref.WeakValueDictionary[int, Log] = weakref.WeakValueDictionary()
_log_numbers = itertools.count(1)


@fmi2.fmi2CallbackLoggerTYPE
def _route(environment: int, name: bytes, status: int, category: bytes, message: bytes) -> None:
    """FMPy's proxy, which expands FMI 2's printf arguments, has one target for the whole process."""
    if environment in _logs:
        _logs[environment].add(status, message)
    else:
        fmi1.printLogMessage(environment, name, status, category, message)


class _Exports:
    """A library whose missing functions fail when called. FMPy would refuse it for lacking, say, state saving."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self.library = library

    def __getattr__(self, name: str) -> Any:
        return getattr(self.library, name, lambda *_: ERROR)


def _load(fmu: Fmu) -> Any:
    slave = fmu.description.coSimulation is not None
    kinds = (
        (fmi2.FMU2Model, fmi2.FMU2Slave) if fmu.description.fmiMajorVersion == 2 else (fmi3.FMU3Model, fmi3.FMU3Slave)
    )
    kind = kinds[slave]

    def load_functions(self: Any) -> None:
        self.dll = _Exports(self.dll)
        kind._loadFunctions(self)

    lenient = type(kind.__name__, (kind,), {"_loadFunctions": load_functions})
    folder = runnable_folder(fmu)
    try:
        with contextlib.chdir(Path.cwd()):  # FMPy stays in the binary's folder when loading fails
            identifier = fmu.interface.modelIdentifier
            return lenient(guid=fmu.description.guid, modelIdentifier=identifier, unzipDirectory=str(folder))
    except Exception as error:
        raise InputError(
            f"{fmu.label}: its binary does not load ({error}). Install what it needs, or export it for this platform."
        ) from error


_load_once = lru_cache(maxsize=64)(_load)


def _unloads(fmu: Fmu) -> bool:
    """An FMU with global state starts afresh only if it is unloaded, but one that embeds Python may not survive it."""
    return fmu.interface.canBeInstantiatedOnlyOncePerProcess and not fmu.interface.needsExecutionTool


def instantiate(fmu: Fmu, name: str, log: Log) -> Any:
    """FMPy's wrapper around a new instance. Its `component` is None if the FMU refused."""
    api = _load(fmu) if _unloads(fmu) else copy.copy(_load_once(fmu))
    api.instanceName = name
    if python_slave.is_python_slave(resources := _resources(api)):
        api.fmi2Instantiate = partial(_instantiate_unescaped, api)
        python_slave.finalise_at_exit(api.dll.library)
        with python_slave.own_modules(resources, fmu.label):
            _instantiate_logging(fmu, api, log)
        return api  # PythonFMU logs exceptions under no category, so choosing any would lose them
    _instantiate_logging(fmu, api, log)
    categories = [category.name for category in fmu.description.logCategories if category.name in PROBLEM_CATEGORIES]
    if api.component and categories:
        with contextlib.suppress(fmi1.FMICallException):
            api.setDebugLogging(True, categories)
    return api


def _instantiate_logging(fmu: Fmu, api: Any, log: Log) -> None:
    """Logging is on because some FMUs otherwise drop the reason for an error."""
    if fmu.description.fmiMajorVersion == 2:
        number = next(_log_numbers)
        _logs[number] = log
        callbacks = fmi2.fmi2CallbackFunctions.from_buffer_copy(fmi2.defaultCallbacks)
        callbacks.logger, callbacks.componentEnvironment = _route, number
        with contextlib.suppress(OSError):  # FMPy has no proxy for ARM Linux, where messages stay unexpanded
            from fmpy.logging import addLoggerProxy

            addLoggerProxy(ctypes.byref(callbacks))
        options: dict[str, Any] = {"callbacks": callbacks}
    else:
        options = {"logMessage": lambda _, status, category, message: log.add(status, message)}
    with contextlib.suppress(Exception):  # FMPy's bare Exception for a null instance
        api.instantiate(loggingOn=True, **options)


def _resources(api: Any) -> Path:
    return Path(api.unzipDirectory, "resources")


def _instantiate_unescaped(api: Any, name: bytes, kind: int, guid: bytes, _uri: bytes, *rest: Any) -> Any:
    """PythonFMU's binary crashes on any escape in the resource URI but %20."""
    uri = b"file:///" + os.fsencode(_resources(api).as_posix().lstrip("/"))
    return type(api).fmi2Instantiate(api, name, kind, guid, uri, *rest)


def free(fmu: Fmu, api: Any, *, alive: bool) -> None:
    """Free an instance, or only forget one that may not be called again."""
    if alive:
        getattr(api, f"fmi{fmu.description.fmiMajorVersion}FreeInstance")(api.component)
        if _unloads(fmu):
            fmpy.freeLibrary(api.dll.library._handle)
    if python_slave.is_python_slave(_resources(api)):
        python_slave.withdraw_modules(_resources(api))
