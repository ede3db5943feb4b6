import numpy as np
import pytest

import phev


@pytest.fixture(scope="session")
def trip():
    """The first 130 s of US06, from rest to rest, with whole seconds and speeds in hundredths of a km/h."""
    us06 = phev.load_cycle("us06")
    return phev.Cycle(name="trip", time=us06.time[:131], speed=np.round(us06.speed[:131] * 3.6, 2) / 3.6)


@pytest.fixture
def read(tmp_path):
    """Load text or bytes as a trip file."""

    def read(content, name="trip.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return phev.load_cycle(path, **options)

    return read


@pytest.fixture
def rows(trip):
    """The trip as text, by a template of `t` (s), `v` (m/s), `kmh`, `mph` and `s` (m), or by a function of them."""

    def rows(header, row):
        distance = np.append(0, np.cumsum((trip.speed[1:] + trip.speed[:-1]) / 2))
        write = row if callable(row) else row.format
        lines = [
            write(t=int(t), v=v, kmh=round(v * 3.6, 2), mph=v / 0.44704, s=s)
            for t, v, s in zip(trip.time, trip.speed.tolist(), distance.tolist(), strict=True)
        ]
        return "\n".join([header, *lines] if header else lines) + "\n"

    return rows


@pytest.fixture
def is_trip(trip):
    def is_trip(cycle):
        np.testing.assert_allclose(cycle.time, trip.time, atol=1e-3)
        np.testing.assert_allclose(cycle.speed, trip.speed, atol=1e-6)
        return True

    return is_trip
