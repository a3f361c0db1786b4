"""Structs, vector products and parallel calls."""

import copy
import pickle

import numpy as np
import pytest

from leo_env.compiled.group import Group
from leo_env.fast import Floats, Ints2, Struct, add_product, kernel


class Inner(Struct):
    table: Ints2


class Outer(Struct):
    count: int
    mean: float
    values: Floats
    inner: Inner


@kernel
def summarise(outer):
    if outer.count < 0:
        raise ValueError("a negative count")
    outer.count += 1
    outer.mean = outer.values.sum() / len(outer.values)
    outer.inner.table[1, 2] = len(outer.values)
    return outer.count


@kernel
def multiply(out, vector, matrix):
    add_product(out, vector, matrix)


def make_outer(count=4):
    return Outer(count=count, values=[1, 2, 6], inner=Inner(table=np.zeros((2, 3))))


def test_python_and_kernels_share_a_struct():
    outer = make_outer()
    assert summarise(outer) == outer.count == 5
    assert (outer.mean, outer.inner.table.tolist()) == (3, [[0, 0, 0], [0, 0, 3]])
    outer.values = np.arange(20)[::2]  # another length, type and layout
    summarise(outer)
    assert (outer.mean, outer.inner.table[1, 2]) == (9, 10)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_of_a_struct_has_its_own_memory(clone):
    outer = make_outer()
    twin = clone(outer)
    summarise(twin)
    assert (twin.count, twin.inner.table.sum()) == (5, 3)
    assert (outer.count, outer.inner.table.sum()) == (4, 0)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"inner": Inner(), "size": 1}, "no field 'size'"),
        ({}, "needs its field 'inner'"),
        ({"inner": Inner(), "values": [[1]]}, "must have 1 dimensions"),
        ({"inner": make_outer()}, "inner must be"),
    ],
)
def test_a_struct_refuses_what_a_kernel_would_misread(fields, cause):
    with pytest.raises(TypeError, match=cause):
        Outer(**fields)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("rows", "columns"), [(0, 3), (1, 1), (5, 7), (3, 8), (4, 17), (9, 33)])
def test_add_product_is_numpy_s_and_stays_inside_its_output(dtype, rows, columns):
    rng = np.random.default_rng(0)
    matrix, vector = rng.random((10, 40), dtype), rng.random(rows, dtype)
    out = rng.random(40, dtype)
    expected = out.copy()
    expected[:columns] += vector @ matrix[:rows, :columns]
    multiply(out[:columns], vector, matrix)
    np.testing.assert_allclose(out, expected, rtol=1e-5)


@pytest.mark.parametrize("in_turn", [False, True])
def test_a_group_runs_each_struct_once_and_raises_what_a_kernel_raised(in_turn):
    structs = [make_outer(count) for count in range(101)]
    group = Group(structs)
    assert group.run(summarise, in_turn).tolist() == list(range(1, 102))
    structs[77].count = -1
    with pytest.raises(ValueError, match="a negative count"):
        group.run(summarise, in_turn)
