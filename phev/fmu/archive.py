"""ZIP archives whose bytes depend on their content alone."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from plant_fmu.errors import InputError

_UNIX = 3
_PLAIN_FILE = 0o100644 << 16


def write_archive(path: Path, files: Mapping[str, bytes]) -> None:
    """Write it whole or not at all, so that a failure spoils no earlier file of that name."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with ZipFile(draft, "w") as archive:
            for name in sorted(files):
                entry = ZipInfo(name)
                entry.create_system, entry.external_attr = _UNIX, _PLAIN_FILE
                archive.writestr(entry, files[name], ZIP_DEFLATED)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
