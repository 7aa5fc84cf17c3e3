"""The CPU back end's queues, each of which serves several trajectories."""

from contextlib import closing
from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpusearch.backends.cpu import QUEUES_A_THREAD, CpuBackend
from gpusearch.backends.kernels import leaves, map_leaves
from tests.support import examples, graph_for, started_member, trial_for


def workload():
    return started_member(trial_for("maxcut", "pts", graph_for("maxcut"))).workload


@examples(12)
@given(st.integers(1, 3), st.permutations(range(9)), st.integers(1, 9), st.integers(1, 300))
def test_trajectories_that_share_a_call_advance_as_each_would_alone(threads, order, count, steps):
    work, rows = workload(), order[:count]
    with closing(CpuBackend(threads)) as backend:
        batch = backend.batch(work, 9)
        batch.write("at.fresh", 1)
        batch.write("at.key", [100 + row for row in rows], rows)
        batch.launch(steps)
        found = batch.fetch(batch.names, rows).result()
    for place, row in enumerate(rows):
        alone = map_leaves(lambda array: array.copy(), work.state)
        alone.at["fresh"], alone.at["key"] = 1, 100 + row
        work.kernel.cpu(work.inputs, alone, steps)
        assert all(np.array_equal(found[name][place], array) for name, array in leaves(alone) if name in found)


def test_a_launch_takes_a_few_calls_for_each_thread():
    work, calls = workload(), []
    counted = work._replace(kernel=replace(work.kernel, cpu=lambda *arguments: calls.append(arguments[2:4])))
    with closing(CpuBackend(2)) as backend:
        batch = backend.batch(counted, 256)
        for _ in range(5):  # The first calls are short, until it knows their pace.
            calls.clear()
            batch.launch(10)
            batch.read("at")
    assert len(calls) == 2 * QUEUES_A_THREAD and sum(steps * count for steps, count in calls) == 256 * 10
