import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def fmu_cache(tmp_path_factory):
    """One build cache for the whole session, shared by its workers and kept apart from the user's."""
    base = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        base = base.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PHEV_CACHE", str(base / "fmu-cache"))
        yield base / "fmu-cache"
