"""Checks that every rank makes, in groups of 5, 3 and 2. The argument is a folder for checkpoints."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from hpcnf.methods.least_squares import checkpoint
from hpcnf.methods.least_squares.ambiguity import find_ambiguity
from hpcnf.methods.least_squares.bands import Bands
from hpcnf.methods.least_squares.distribute import exchange_into_slabs, gather_outline
from hpcnf.methods.least_squares.gaps import find_gaps
from hpcnf.methods.least_squares.lattice import nearest_filled_cells
from hpcnf.methods.least_squares.points import Points
from hpcnf.methods.least_squares.products import Sampling, Toeplitz
from hpcnf.methods.least_squares.waves import Period, Waves
from hpcnf.methods.least_squares.weights import weights_of
from hpcnf.numerics import threads
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.numerics.nufft.orders import Orders
from hpcnf.parallel.mpi import world_group
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.checkpoints import CheckpointFolder

K = 2 * np.pi
ALONE = RankGroup()
NEIGHBOURS = np.ones((3, 3))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 * np.abs(expected).max(initial=0))


def check_images(group):
    rng = np.random.default_rng(0)
    for shape, share in (((40, 31), 0.42), ((40, 31), 0.01), ((3, 50), 0.4), ((50, 2), 0.6), ((1, 1), 1)):
        mask = rng.random(shape) < share
        bands = Bands(shape, group)
        own = bands.rows
        expected, count = ndimage.label(mask, NEIGHBOURS)
        labels, found = bands.regions(mask[own])
        labels = np.vstack(group.allgather(labels))
        assert found == count == np.unique(labels[mask]).size
        assert len({*zip(labels[mask], expected[mask], strict=True)}) == count

        seeds = mask & (rng.random(shape) < 0.02)
        grown = ndimage.binary_propagation(seeds, NEIGHBOURS, mask)
        assert (bands.regions_with(mask[own], seeds[own]) == grown[own]).all()
        assert (bands.dilated(mask[own]) == ndimage.binary_dilation(mask, NEIGHBOURS)[own]).all()
        assert bands.argmax(1.0 * mask[own]) == np.unravel_index(mask.argmax(), shape)

        distance, nearest = ndimage.distance_transform_edt(~mask, (0.3, 0.4117), return_indices=True)
        sums = mask * np.array([np.ones(shape), *np.indices(shape)]) * 2
        found = nearest_filled_cells(sums[:, own], np.array([0.4117, 0.3]), bands)
        assert_close(found, np.array([distance, *nearest])[:, own])


def check_gaps(group):
    """A round, tilted scan with a wide hole and two small ones."""
    rng = np.random.default_rng(1)
    x, y = np.mgrid[-12:12:0.4, -12:12:0.4].reshape(2, -1) + rng.uniform(0, 0.1, (2, 3600))
    is_kept = np.hypot(x, y) < 12
    for centre, radius in ((3 - 1j, 3), (-5 + 0j, 0.85), (-4 + 6j, 0.8)):
        is_kept &= np.abs(x + 1j * y - centre) > radius
    points = Points.measured_at(np.column_stack([x, y, 0.2 * (x + y)]), np.exp([x, y]) + 0j).only(is_kept)
    period = Period(np.full(2, -12.1), np.full(2, 12.1))
    own = exchange_into_slabs(points.only(slice(group.rank, None, group.size)), period, group)

    expected = find_gaps(points, period, gather_outline(points, ALONE), 1.0, ALONE)
    found = find_gaps(own, period, gather_outline(own, group), 1.0, group)
    assert (expected.filled.count, expected.bridged.count, len(expected.walls) > 0) == (1, 2, True)
    assert_close(np.vstack(group.allgather(found.zeros)), expected.zeros)
    assert_close(found.walls, expected.walls)
    assert found.covered == expected.covered
    for ours, theirs in ((found.filled, expected.filled), (found.bridged, expected.bridged)):
        assert_close([*vars(ours).values()], [*vars(theirs).values()])


def check_products(group):
    """The narrow periods have fewer columns or rows than ranks. The second rank has no samples."""
    rng = np.random.default_rng(2)
    for size in ([9.3, 41.0], [1.2, 6.0], [6.0, 0.9]):
        alone = Waves(Period(np.zeros(2), np.array(size)), K, K, 0.0)
        waves = replace(alone, group=group)
        position = rng.uniform(0, [*size, 0.6], (int(2.5 * np.prod(size)), 3))
        owner = (position[:, 1] / size[1] * group.size).astype(int)
        own = np.where(owner == 1, 0, owner) == group.rank
        part = waves.orders.part(group.rank)
        amplitude = np.exp(1j * rng.uniform(0, 7, (2, waves.count)))

        weight = weights_of("area", alone, position)
        assert_close(weights_of("area", waves, position[own]), weight[own])
        expected = Sampling(alone, position, (0, 0.6), 1e-6).normal(weight)(amplitude)
        with threads.using(1 + group.rank % 3):
            found = Sampling(waves, position[own], (0, 0.6), 1e-6).normal(weight[own])(amplitude[:, part])
        assert_close(found, expected[:, part])
        expected = Toeplitz(alone, position, weight, 1e-6)(amplitude)
        assert_close(Toeplitz(waves, position[own], weight[own], 1e-6)(amplitude[:, part]), expected[:, part])
        rows, field = waves.on_grid(amplitude[:, part], (90, 23))
        assert_close(field, alone.on_grid(amplitude, (90, 23))[1][:, rows])

        if size[1] > 1:  # A single row of waves is well determined.
            expected = find_ambiguity(alone, position, weight, (0, 0.6))
            found = find_ambiguity(waves, position[own], weight[own], (0, 0.6))
            assert abs(found.share / expected.share - 1) < 0.02  # Its sixty steps magnify rounding.
            assert found.place == expected.place


def solver_on(group, folder):
    orders = Orders.all_of((7, 3), group)
    diagonal = 1.0 + np.array(orders.part(group.rank))
    solver = ConjugateGradients(lambda vector: diagonal * vector, np.array([diagonal, 1j / diagonal]), group)
    saver = checkpoint.Checkpoint(solver, orders, CheckpointFolder(folder))
    saver.restore()
    return solver, saver


def check_checkpoints(world, folder):
    """Groups of different sizes take turns. The last save of each lacks a rank, as if that had been killed."""
    checkpoint._PIECE_WAVES = 4
    expected, _ = solver_on(ALONE, folder / "none")
    for size in (5, 2, 1, 3, 5):
        with world.split(int(world.rank < size)) as group:
            if world.rank < size:
                solver, saver = solver_on(group, folder)
                assert solver.steps == expected.steps
                for _ in range(2):
                    solver.step()
                    saver.save()
                whole = np.hstack(group.allgather(solver.solution))
                solver.step()
                if group.rank < size - 1:
                    saver.save_own_part()
        expected.step()
        expected.step()
        assert_close(world.broadcast(whole), expected.solution)


world = world_group()
with world.failing_together():
    for colour in (0, world.rank // 3):
        with world.split(colour) as group:
            check_images(group)
            check_gaps(group)
            check_products(group)
    check_checkpoints(world, Path(sys.argv[1]))
print("checked")
