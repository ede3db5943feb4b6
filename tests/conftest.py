import os
import signal

import pytest

from phev.fmu.compiler import find_compiler
from plant_fmu.errors import InputError


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and would hand that on to the runs that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """On a machine with no C compiler, a test that stops for the lack of one is skipped."""
    try:
        return (yield)
    except Exception as error:
        try:
            find_compiler()
        except InputError as missing:
            if str(missing) in str(error):
                pytest.skip("no C compiler is installed")
        raise


pytest_runtest_setup = pytest_runtest_call


@pytest.fixture(scope="session", autouse=True)
def fmu_cache(tmp_path_factory):
    """One build cache for the whole session, shared by its workers and kept apart from the user's."""
    base = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        base = base.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PHEV_CACHE", str(base / "fmu-cache"))
        yield base / "fmu-cache"
