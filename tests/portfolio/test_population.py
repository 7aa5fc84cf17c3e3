"""The trajectories of a wide job as one population."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch.backends.cpu import CpuBackend, CpuBatch
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.portfolio import population
from gpusearch.search.replicas import STAGES
from gpusearch.search.saving import resolved
from tests.references.annealers import traded
from tests.support import (
    SEARCH_ALONE,
    examples,
    graph_for,
    mostly_wide,
    portfolio_for,
    saved_state,
    started_member,
    trial_for,
)

ANNEALERS = [("maxcut", "sliced"), ("maxcut", "anneal"), ("bisection", "anneal"), ("separator", "anneal")]
TRADERS = {"maxcut": "population", "bisection": "anneal", "separator": "anneal"}


@pytest.fixture
def trades(monkeypatch):
    """The mirror of each trade on the CPU. Even a small graph trades at every chance."""
    mirrors, trade = [], CpuBatch.trade
    monkeypatch.setattr(population, "LEAST_WORK", 0)
    monkeypatch.setattr(CpuBatch, "trade", lambda batch, mirror: mirrors.append(mirror) or trade(batch, mirror))
    return mirrors


def replicas_of(member, batch):
    """For each trajectory a list of its replicas, each of which is all that the state holds of it."""
    state, kernel = batch.snapshot().result(), member.kernel
    columns = [
        np.unpackbits(state[name].view(np.uint8), axis=1, bitorder="little").reshape(batch.size, -1, member.replicas)
        for name in kernel.replica_bits
    ]
    columns += [state[name].reshape(batch.size, -1, member.replicas) for name in kernel.replica_numbers]
    return np.concatenate(columns, axis=1).transpose(0, 2, 1).tolist()


@pytest.mark.parametrize("on_device", mostly_wide([False, True], False))
@pytest.mark.parametrize(("problem", "kernel"), ANNEALERS)
@examples(8)
@given(size=st.integers(1, 7), mirrors=st.lists(st.integers(0, 13), min_size=1, max_size=4), seed=st.integers(0, 99))
def test_a_trade_swaps_the_upper_half_of_each_group(problem, kernel, on_device, size, mirrors, seed):
    member = started_member(trial_for(problem, kernel, graph_for(problem, 70)))
    with closing(CudaBackend(Emulator(), 1) if on_device else CpuBackend(2)) as backend:
        batch, rng = backend.batch(member.workload, size), np.random.default_rng(seed)
        for name in member.kernel.traded:
            rows = batch.read(name)
            batch.write(name, np.frombuffer(rng.bytes(rows.nbytes), rows.dtype).reshape(rows.shape))
        expected = replicas_of(member, batch)
        for mirror in mirrors:
            batch.trade(mirror)
            expected = traded(expected, mirror)
        assert replicas_of(member, batch) == expected


@given(st.integers(1, 10**6), st.floats(1e3, 1e8))
def test_trades_open_stages_and_leave_work_between_them(sweeps, cost):
    trades = population.trading_sweeps(sweeps, cost)
    stages = [((sweep + 1) * STAGES - 1) // sweeps for sweep in trades]
    assert all(0 < sweep < sweeps for sweep in trades) and len(trades) < STAGES / population.STAGES_APART
    assert all(stage != (sweep * STAGES - 1) // sweeps for sweep, stage in zip(trades, stages, strict=True))
    assert len(trades) <= sweeps * cost / population.LEAST_WORK


@pytest.mark.parametrize(("widen", "reached"), [(True, 6), (False, 1)])
def test_one_trajectorys_good_replicas_take_over_all_of_a_population(widen, reached, trades):
    """The graph is bipartite, and the anneal is too cold to find that out."""
    rng, half = np.random.default_rng(0), np.arange(2000)
    graph = gpusearch.Graph.from_edges(
        np.vstack([np.column_stack([half, 2000 + rng.permutation(half)]) for _ in "abc"])
    )
    settings = {"search.widen": widen, "search.reduce": False, "population.hot": 0.02, "population.cold": 0.01}
    member = portfolio_for("maxcut", graph, trajectories=6, joined=False, **settings).join("population")
    member.launch(1)
    member.batch.write("spins", np.repeat(member.instance.first(), 16) * np.uint32(2**32 - 1), [0])
    while member.done:
        member.launch(int(20 * member.step_cost))
    first_replicas = (member.batch.read("spins")[:, ::16] & 1).astype(np.uint8)
    assert [member.instance.score(labels) for labels in first_replicas].count(member.instance.bound) == reached


def test_width_shortens_anneals_and_rounds_and_raises_only_a_populations_pressure():
    narrow, wide = (portfolio_for("maxcut", graph_for("maxcut", 3000), trajectories=n) for n in (2, 32))
    as_given = {name: one.kind.narrowed(one.settings, 1) for name, one in narrow.config.members.items()}
    assert narrow.roster.settings == as_given
    assert (narrow.roster.traders, wide.roster.traders) == ([], ["population"])
    for name in ("anneal", "population", "hunt"):
        own, given = wide.members[name].settings, narrow.members[name].settings
        assert own.sweeps < given.sweeps and (own.pressure > given.pressure) == (name == "population")
    assert wide.config == narrow.config and wide._effort() < narrow._effort()


@pytest.mark.parametrize("problem", mostly_wide([*TRADERS], "bisection"))
def test_a_wide_run_is_the_same_on_any_number_of_threads_and_resumes_exactly(problem, trades, tmp_path):
    settings = SEARCH_ALONE | {"search.effort": 10**6, f"{TRADERS[problem]}.sweeps": 100, "search.loyalty": 1}
    options, graph = {"trajectories": 5, "backend": "cpu", "settings": settings, "seed": 1}, graph_for(problem, 300)
    gpusearch.solve(graph, problem, rounds=40, threads=1, checkpoint=tmp_path / "whole", **options)
    assert trades
    gpusearch.solve(graph, problem, rounds=17, threads=3, checkpoint=tmp_path / "split", **options)
    gpusearch.resume(tmp_path / "split", rounds=23, threads=2, backend="cpu")
    np.testing.assert_equal(*(saved_state(tmp_path / name) for name in ("whole", "split")))


@pytest.mark.wide
@pytest.mark.parametrize(("problem", "kernel"), ANNEALERS)
def test_a_population_is_the_same_on_the_device(problem, kernel, trades):
    trial, states = trial_for(problem, kernel, graph_for(problem, 70)), []
    for backend in (CpuBackend(2), CudaBackend(Emulator(), 1)):
        portfolio = trial.portfolio()
        portfolio.begin(backend, 3)
        member = portfolio.join("anneal")
        while not portfolio.pool.arrivals.any():
            member.launch(int(5 * member.step_cost))
            member.collect()
        states.append(resolved(portfolio.snapshot()))
    assert trades
    np.testing.assert_equal(*states)
