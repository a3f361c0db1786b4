"""The kernels of a vector environment's step."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import prefetch
from leo_env.compiled.struct import Flags, Floats2, Floats3, Ints, Ints2, Singles, Struct
from leo_env.satellite import stages
from leo_env.satellite.observation import HOPPING, SLOT, Shape
from leo_env.single import loop
from leo_env.single.loop import World


class Batch(Struct):
    """The actions and results of one step, a row for each world."""

    actions: Ints
    matrices: Floats3
    cells: Ints2
    needs_reset: Flags  # the episode ended on the last step
    outcomes: Floats2
    sizes: Ints  # of one world's arrays
    observations: Singles  # array after array, so that each is contiguous over the worlds


class WorldRow(Struct):
    batch: Batch
    world: World
    row: int


def make_batch(shape: Shape, worlds: int) -> Batch:
    return Batch(
        actions=np.zeros(worlds),
        needs_reset=np.zeros(worlds, bool),
        outcomes=np.zeros((worlds, loop.OUTCOME_COLUMNS)),
        sizes=[math.prod(size) for size in shape.arrays().values()],
    )


def batch_dtype(shape: Shape, worlds: int) -> np.dtype:
    return np.dtype([(name, np.float32, (worlds, *size)) for name, size in shape.arrays().items()])


@kernel
def step(member: WorldRow) -> int:
    batch, row, world = member.batch, member.row, member.world
    if batch.needs_reset[row]:
        return stages.SENT
    prefetch(world.satellite.observation.flat)
    if world.satellite.rules.interface == SLOT:
        loop.take_matrix(world, batch.matrices[row])
    elif world.satellite.rules.interface == HOPPING:
        loop.take_cells(world, batch.cells[row])
    else:
        loop.take_action(world, batch.actions[row])
    stage = loop.resume(world)
    report(member)
    return stage


@kernel
def report(member: WorldRow) -> int:
    """Copy the world's observation and outcome into the batch."""
    batch, flat, start = member.batch, member.world.satellite.observation.flat, 0
    for size in batch.sizes:
        source = flat[start : start + size]
        out = batch.observations[start * len(batch.actions) + member.row * size :]
        for index in range(size):
            out[index] = source[index]
        start += size
    for column, value in enumerate(member.world.outcome):
        batch.outcomes[member.row, column] = value
    return 0
