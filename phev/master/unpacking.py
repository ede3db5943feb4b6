"""From an FMU file to a folder that holds a binary for this platform."""

import atexit
import shutil
import tempfile
import zipfile
import zlib
from ctypes.util import find_library
from functools import lru_cache
from hashlib import sha256
from pathlib import Path, PurePosixPath

import fmpy

from phev.fmu.compiler import find_compiler, run_compiler
from phev.fmu.platforms import this_platform
from phev.fmu.store import stored
from phev.master.fmu import Fmu
from plant_fmu.errors import InputError, RunError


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
    if not configurations or not (folder / "sources").is_dir():
        raise InputError(f"{lack} and lists no sources. Export it for this platform, or with its source code.")
    own = (c for c in configurations if c.modelIdentifier == fmu.interface.modelIdentifier)
    options = ["-shared", "-fPIC", "-O2", "-w", "-I.", f"-I{Path(fmpy.__file__).parent / 'c-code'}"]
    for files in next(own, configurations[0]).sourceFileSets:
        options += [f"-I./{name}" for name in files.includeDirectories]
        options += [f"-D{d.name}={1 if d.value is None else d.value}" for d in files.preprocessorDefinitions]
        options += [f"./{name}" for name in files.sourceFiles]
    if fmu.description.fmiMajorVersion == 3:
        options.append("-DFMI3_OVERRIDE_FUNCTION_PREFIX")
    target = folder / binary
    target.parent.mkdir(parents=True, exist_ok=True)

    def build() -> dict[str, bytes]:
        try:
            run_compiler([*find_compiler(), *options, "-o", str(target), *_libraries(fmu)], folder / "sources")
        except (InputError, RunError) as error:
            raise InputError(
                f"{lack}, and its sources did not compile. Export it for this platform, or try `fmpy compile`. {error}"
            ) from error
        return {"binary": target.read_bytes()}

    digest = sha256(repr([options, _libraries(fmu)]).encode())
    for source in sorted(filter(Path.is_file, folder.glob("sources/**/*"))):
        digest.update(sha256(source.read_bytes()).digest())
    shutil.copyfile(stored(f"compiled {this_platform()} {digest.hexdigest()}", build) / "binary", target)


def _libraries(fmu: Fmu) -> list[str]:
    """OpenModelica's sources call LAPACK and do not list it. It is named by its file, which needs no headers."""
    lapack = find_library("lapack") if fmu.is_from_openmodelica else None
    return ["-lm", f"-l:{lapack}" if lapack.startswith("lib") else "-llapack"] if lapack else ["-lm"]
