import numpy as np

from phev import Cycle
from phev.runs.tracking import describe, stretches_behind

TIME = np.arange(61.0)


def behind(reference, v):
    return stretches_behind(Cycle(name="trip", time=TIME, speed=reference), TIME, v, 1000 * TIME)


def test_a_delay_of_a_second_or_a_single_dip_is_not_falling_behind():
    reference = np.minimum(3 * TIME, 30)
    v = np.append(0, reference[:-1])
    v[40] = 20
    assert behind(reference, v) == []


def test_each_stretch_is_found_even_at_the_ends():
    v = np.full(61, 20.0)
    v[:3], v[20:30], v[55:] = 18, 15, 19
    stretches = behind(np.full(61, 20.0), v)
    assert [tuple(stretch.values()) for stretch in stretches] == [
        (0, 3, 0, 2),
        (20, 30, 20_000, 5),
        (55, 60, 55_000, 1),
    ]
    assert "3 times, for 18 s in all; most of all from 20 to 30 s, at km 20.0, by up to 5.0 m/s" in describe(stretches)
