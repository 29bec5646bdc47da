"""What a group of real ranks does together: its transfers, its failures, and the messages that they cost."""

import math
from pathlib import Path

import pytest

TRANSFERS = """
import numpy as np
from hpcnf.parallel import transfers
from hpcnf.parallel.launch import world

def values_of(rank, *shape):
    return np.random.default_rng([rank, *shape]).normal(size=(*shape, 2)) @ [1, 1j]

def check(group):
    rank, ranks = group.rank, range(group.size)
    total = sum(values_of(each, 40, 3) for each in ranks)
    assert np.allclose(group.allreduce_sum(values_of(rank, 40, 3)), total)
    assert group.allreduce_max(np.array([rank, -rank])).tolist() == [group.size - 1, 0]
    assert group.allreduce_min(np.array([rank, -rank])).tolist() == [0, 1 - group.size]

    ends = [0, *(40 * (each // 2 * 2) // group.size for each in ranks[1:]), 40]  # Some ranks get nothing.
    own = group.reduce_scatter_sum(values_of(rank, 40, 3), np.diff(ends).tolist())
    assert own.shape == total[ends[rank] : ends[rank + 1]].shape
    assert np.allclose(own, total[ends[rank] : ends[rank + 1]])

    receive = {each: np.empty((7 * each, rank + 1), complex) for each in ranks if (each + rank) % 3}
    group.exchange({each: values_of(rank, each + 1, 7 * rank).T for each in receive}, receive)
    assert all((found == values_of(each, rank + 1, 7 * each).T).all() for each, found in receive.items())

    parcels = group.alltoall([{"field": values_of(rank, each, 9)} if each >= rank else None for each in ranks])
    assert [parcel is not None for parcel in parcels] == [each <= rank for each in ranks]
    for each in range(rank + 1):
        assert (parcels[each]["field"] == values_of(each, rank, 9)).all() and parcels[each]["field"].flags.writeable

    assert group.combine(str(rank), str.__add__) == "".join(map(str, ranks))
    assert group.allgather(rank) == list(ranks)
    assert (group.broadcast(values_of(rank, 50)) == values_of(0, 50)).all()

group = world()
with group.failing_together():
    for piece in (1 << 20, 100):
        transfers.PIECE_BYTES = transfers._SUM_PIECE_BYTES = piece
        check(group)
        with group.split(group.rank % 2) as half:
            check(half)
"""

FAILURES = """
import random, time
import numpy as np
from hpcnf.errors import FrequencyFailed, InputError, RankFailure, Stopped
from hpcnf.parallel.launch import world

group = world()
KINDS = {"frequency": FrequencyFailed("input", "bad"), "run": OSError("bad"), "stop": Stopped("bad")}

def work(faults, pause):
    def step(place):
        time.sleep(pause.random() ** 4 / 300)
        if kind := faults.get((group.rank, place)):
            raise KINDS[kind]
    given_up = []
    with group.split(group.rank // 4) as everyone, everyone.split(everyone.rank // 2) as rings:
        for frequency in range(2):
            try:
                with everyone.failing_frequency_together():
                    step(4 * frequency)
                    assert rings.allreduce_sum(np.ones(1)) == rings.size
                    step(4 * frequency + 1)
                    with everyone.split(everyone.rank % 2) as across:
                        step(4 * frequency + 2)
                        assert across.allgather(frequency) == [frequency] * across.size
                    step(4 * frequency + 3)
                    group.send_progress(1.0)
            except FrequencyFailed:
                given_up.append(frequency)
        return given_up, sum(group.wait_for_progress())

for seed in range(40):
    draw = random.Random(seed)
    kinds = draw.choices(list(KINDS), [4, 1, 1], k=draw.randrange(4))
    # A fault that ends the run comes in the last frequency, and those that do not in the first.
    faults = {(draw.randrange(group.size), draw.randrange(4) + 4 * (kind != "frequency")): kind for kind in kinds}
    if seed % 5 == 0:  # Or both at the same moment.
        faults = {(0, 0): "frequency", (1 + seed % (group.size - 1), 0): "run"}
    try:
        with group.failing_together():
            given_up, progress = work(faults, random.Random(seed * 100 + group.rank))
    except (RankFailure, Stopped) as error:
        ending = {kind for kind in faults.values() if kind != "frequency"}
        assert {RankFailure: "run", Stopped: "stop"}[type(error)] in ending
        with group.failing_together():
            assert len(set(group.allgather(str(error)))) == 1
    else:
        assert set(faults.values()) <= {"frequency"}
        assert given_up == [0] * any(rank // 4 == group.rank // 4 for rank, _ in faults)
        assert faults or progress == (2 * group.size if group.is_root else 0)

def messages_of(action):
    before = group.traffic.messages
    try:
        with group.failing_together():
            action()
    except InputError:
        pass
    return group.traffic.messages - before

def fail():
    raise InputError("bad")
counts = [messages_of(action) for action in (lambda: None, fail)]
print(*counts, file=open(f"messages.{group.rank}", "w"))
"""

LONG = """
import numpy as np
from hpcnf.parallel.launch import world

group = world()
count = 2**31 + 5
with group.failing_together():
    values = np.zeros(count, np.int8)
    if group.is_root:
        values[[0, 2**30, -1]] = 1, 2, 3
    def check(found):
        assert found.size == count and found[[0, 2**30, -1]].tolist() == [1, 2, 3] and np.count_nonzero(found) == 3
    check(group.broadcast({"values": values})["values"])
    group.exchange(*(({1: values}, {}) if group.is_root else ({}, {0: values})))
    check(values)
    values[[0, 2**30, -1]] *= group.rank
    check(group.allreduce_sum(values))
"""


def run_script(mpi, ranks, script):
    Path("script.py").write_text(script)
    mpi(ranks, script="script.py").ok()


@pytest.mark.parametrize("ranks", [5, pytest.param(8, marks=pytest.mark.slow)])
def test_every_transfer_delivers_its_values_whole_or_in_pieces(mpi, ranks):
    run_script(mpi, ranks, TRANSFERS)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [7, 24])
def test_failures_at_any_moment_are_agreed_on_and_cost_few_messages(mpi, ranks):
    run_script(mpi, ranks, FAILURES)
    depth = math.ceil(math.log2(ranks))
    for rank in range(ranks):
        meeting, failure = map(int, Path(f"messages.{rank}").read_text().split())
        assert depth <= meeting <= 2 * depth  # It may pass on the alarm of the failure that follows.
        assert failure <= 4 * depth + 2


@pytest.mark.slow
def test_arrays_of_more_than_two_to_the_31_values_arrive(mpi):
    run_script(mpi, 2, LONG)
