import numpy as np
import pytest

from leo_env.compiled.calls import address_of
from leo_env.compiled.kernel import kernel
from leo_env.compiled.pool import Pool
from leo_env.compiled.struct import Struct


class Tally(Struct):
    step: int
    total: int


@kernel
def count_up(tally):
    tally.total += tally.step
    return tally.total


@pytest.mark.parametrize("threads", [2, 7])
def test_each_call_runs_once_whatever_the_length_of_the_list(threads):
    pool, tallies = Pool(threads), [Tally(step=step) for step in range(9000)]
    task, addresses = address_of(count_up, tallies[0]), np.array([t.address for t in tallies])
    totals = np.zeros(len(tallies), int)
    for count in [9000, 4096, 1, *np.random.default_rng(0).integers(1, 300, size=3000)]:
        results = np.empty(count, int)
        pool.run(task, addresses[:count], results)
        totals[:count] += np.arange(count)
        assert (results == totals[:count]).all()
    assert [tally.total for tally in tallies] == totals.tolist()
