"""From an FMU file to a folder that holds a binary for this platform."""

import atexit
import shutil
import subprocess
import tempfile
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path, PurePosixPath

import fmpy

from phev.master.fmu import Fmu
from plant_fmu.errors import InputError


@lru_cache(maxsize=64)
def runnable_folder(fmu: Fmu) -> Path:
    """The unpacked FMU, compiled from its sources if it has no binary for this platform."""
    if (fmu.path / _binary(fmu)).is_file():
        return fmu.path
    folder = Path(tempfile.mkdtemp(prefix="phev-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    _unpack(fmu, folder)
    if not (folder / _binary(fmu)).is_file():
        _compile(fmu, folder)
    return folder


def _binary(fmu: Fmu) -> Path:
    platform = fmpy.platform if fmu.description.fmiMajorVersion == 2 else fmpy.platform_tuple
    return Path("binaries", platform, fmu.interface.modelIdentifier + fmpy.sharedLibraryExtension)


def _unpack(fmu: Fmu, folder: Path) -> None:
    if fmu.path.is_dir():
        shutil.copytree(fmu.path, folder, dirs_exist_ok=True)
        return
    try:
        with zipfile.ZipFile(fmu.path) as archive:
            for entry in archive.infolist():
                # Some Windows tools write backslashes. `extract` keeps every name inside the folder.
                entry.filename = str(PurePosixPath(entry.filename.replace("\\", "/"))) + "/" * entry.is_dir()
                archive.extract(entry, folder)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError) as error:
        raise InputError(f"{fmu.label} cannot be unpacked: {error}. Export or copy it again.") from error


def _compile(fmu: Fmu, folder: Path) -> None:
    binary = _binary(fmu)
    others = ", ".join(sorted(path.name for path in folder.glob("binaries/*/"))) or "none"
    lack = f"{fmu.label} has no binary for {binary.parent.name} (it has: {others})"
    configurations = fmu.description.buildConfigurations
    if not configurations:
        raise InputError(f"{lack} and lists no sources. Export it for this platform, or with its source code.")
    own = (c for c in configurations if c.modelIdentifier == fmu.interface.modelIdentifier)
    command = ["cc", "-shared", "-fPIC", "-O2", "-w", "-I.", f"-I{Path(fmpy.__file__).parent / 'c-code'}"]
    for files in next(own, configurations[0]).sourceFileSets:
        command += [f"-I./{name}" for name in files.includeDirectories]
        command += [f"-D{d.name}={1 if d.value is None else d.value}" for d in files.preprocessorDefinitions]
        command += [f"./{name}" for name in files.sourceFiles]
    (folder / binary).parent.mkdir(parents=True, exist_ok=True)
    command += ["-o", str(folder / binary), "-lm"]
    built = subprocess.run(command, cwd=folder / "sources", capture_output=True, text=True, errors="replace")
    if built.returncode:
        raise InputError(f"{lack}, and its sources did not compile:\n{built.stderr[-1000:]}")
