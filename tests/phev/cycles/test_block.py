import numpy as np

from phev import Cycle
from phev.cycles.block import cycle_block


def test_the_preview_is_the_cycle_ahead_and_holds_its_end():
    cycle = Cycle(name="c", time=[0, 2, 3, 4, 7.5], speed=[0, 4, 4, 4, 1], grade=[0, 0.1, 0, 0, -0.1])
    block, nothing, sample_time, step = cycle_block(cycle, horizon=3), np.empty(0), 0.5, 0.1
    state, _ = block.initial(nothing, sample_time)
    for count in range(90):
        ahead = count * step + sample_time * np.arange(4)
        expected = [*np.interp(ahead, cycle.time, cycle.speed), np.interp(ahead[0], cycle.time, cycle.grade)]
        np.testing.assert_allclose(np.ravel(block.observe(state, sample_time).full()), expected, atol=1e-12)
        state, _ = block.step(state, nothing, sample_time, step)
