"""Output folders. Files appear in them whole and together, so that a failure spoils no earlier result."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from plant_fmu.errors import InputError, RunError


def check_folder(out: str | PathLike[str], names: Iterable[str] = ()) -> Path:
    """Refuse, before any work, a folder in which these files could not be written. Nothing is created."""
    folder = Path(out)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{folder} cannot be the output folder: {nearest} is not a folder. Choose another --out.")
        tempfile.TemporaryFile(dir=nearest).close()
        for name in names:
            if (folder / name).is_dir():
                raise InputError(
                    f"{folder / name} is a folder, where a file is to go. Move it, or choose another --out."
                )
    except OSError as error:
        raise InputError(f"{folder} cannot be written to ({error.strerror}). Choose another --out.") from None
    return folder


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """A draft folder, whose files move into `folder` if the block ends well."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
            yield Path(draft)
            for file in sorted(Path(draft).iterdir()):
                file.replace(folder / file.name)
    except OSError as error:
        raise RunError(f"The results could not be written to {folder}: {error.strerror}.") from error
