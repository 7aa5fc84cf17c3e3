"""Independent sets and weighted cliques, against an exact count."""

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import GpusearchWarning, Graph
from gpusearch.generators import generate
from gpusearch.problems.clique import reductions
from gpusearch.problems.clique.peeling import greedy_set
from gpusearch.search import csr
from gpusearch.search.stepping import completed
from tests.support import QUICK, examples, portfolio_for, random_graph

LOADS = st.sampled_from([(1,), (1, 2, 3), (0, 1, 5, 200), (10**15, 10**15 + 1, 3)])
graphs = st.builds(
    random_graph, st.integers(1, 26), st.sampled_from([0.08, 0.15, 0.25, 0.5, 0.8]), st.integers(0, 2**32), loads=LOADS
)


def heaviest(graph, loads, complement):
    model = networkx.empty_graph(graph.n)
    model.add_edges_from(zip(np.repeat(range(graph.n), graph.degrees).tolist(), graph.neighbors.tolist(), strict=True))
    model = networkx.complement(model) if complement else model
    networkx.set_node_attributes(model, dict(enumerate(loads.tolist())), "weight")
    return networkx.max_weight_clique(model)[1]


@st.composite
def graphs_with_funnels(draw):
    """Triangles whose corners each have one more edge."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), 6 * draw(st.integers(1, 4))
    triangles = np.arange(n).reshape(-1, 3)[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    pairs = np.sort(np.vstack([triangles, rng.permutation(n).reshape(-1, 2), rng.integers(n, size=(n // 6, 2))]))
    loads = rng.choice(draw(st.sampled_from([(1,), (2, 2, 2, 1)])), n)
    return Graph.from_edges(np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0), vertex_weights=loads)


@examples(600)
@given(graphs | graphs_with_funnels())
def test_reductions_keep_the_optimum_and_shift_every_set_by_one_constant(graph):
    loads, rng = graph.vertex_weights.copy(), np.random.default_rng(0)
    core = completed(reductions.reduce(csr.of(graph, graph.weights), loads))
    shifts = set()
    for _ in range(6):
        chosen = np.zeros(core.graph.n, np.uint8)
        for v in rng.permutation(core.graph.n)[: rng.integers(core.graph.n + 1)]:
            chosen[v] = not chosen[core.graph.neighbors[core.graph.offsets[v] : core.graph.offsets[v + 1]]].any()
        lifted = core.lift(chosen)
        shifts.add(gpusearch.check(graph, "clique", lifted, complement=True, weighted=True) - int(core.loads @ chosen))
        assert np.array_equal(core.project(lifted), chosen)
    assert shifts == {heaviest(graph, loads, True) - (best := heaviest(core.graph, core.loads, True))}
    assert core.bound >= best
    any_set = greedy_set(csr.of(graph, graph.weights), rng.permutation(graph.n).astype(np.uint32), True)
    projected, (tails, heads) = core.project(any_set), core.graph.pairs()
    assert not (projected[tails] & projected[heads]).any()


@pytest.mark.parametrize(
    ("edges", "loads"),
    [
        pytest.param(networkx.cycle_graph(9).edges, [1] * 9, id="folds"),
        pytest.param(networkx.complete_graph(4).edges, [4, 3, 2, 1], id="a clique"),
        pytest.param([(0, 1), (1, 2), (2, 3)], [1, 2, 2, 1], id="light leaves"),
        pytest.param(networkx.complete_bipartite_graph(3, 3).edges, [9, 1, 1, 2, 2, 2], id="a heavy vertex"),
        pytest.param(networkx.circular_ladder_graph(3).edges, [1] * 6, id="funnels"),
        pytest.param(networkx.wheel_graph(8).edges, [1] * 8, id="a dominated hub"),
    ],
)
def test_a_graph_that_the_reductions_empty_is_optimal_at_once(edges, loads):
    graph = Graph.from_edges(list(edges), vertex_weights=loads)
    result = gpusearch.solve(graph, "clique", complement=True, weighted=True, settings={"search.prove": False})
    assert (result.stop_reason, result.rounds, result.value) == ("optimal", 0, heaviest(graph, np.array(loads), True))


@examples(60)
@given(graphs, st.booleans(), st.booleans())
def test_the_solver_finds_the_heaviest_with_proofs_and_without(graph, complement, prove):
    best, options = heaviest(graph, graph.vertex_weights, complement), {"complement": complement, "weighted": True}
    result = gpusearch.solve(graph, "clique", rounds=200, **options | ({} if prove else QUICK | {"target": best}))
    assert result.value == best and (not prove or (result.stop_reason, result.bound) == ("optimal", best))


def test_fractional_weights_count_and_survive_a_save(cli, tmp_path):
    (tmp_path / "graph").write_text("p edge 4 4\nn 4 2.5\nn 1 0.25\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n")
    out = cli(
        "clique", tmp_path / "graph", "--weighted", "--output", tmp_path / "set", "--checkpoint", tmp_path / "run"
    )
    assert "clique    3.5" in out[1] and gpusearch.resume(tmp_path / "run").value == 3.5
    assert cli("check", "clique", tmp_path / "graph", tmp_path / "set", "--weighted")[1] == "feasible: clique 3.5\n"
    with pytest.warns(GpusearchWarning, match="--weighted"):
        assert gpusearch.solve(tmp_path / "graph", "clique").value == 3


@pytest.mark.wide
@pytest.mark.parametrize("prove", [True, False])
def test_a_heavy_clique_is_found_in_a_graph_too_large_for_a_matrix(prove):
    plain = generate("random", 9000, 30)
    graph = Graph(plain.offsets, plain.neighbors, plain.weights, np.arange(plain.n) % 200 + 1)
    model = networkx.Graph(np.column_stack(plain.edges()[:2]).tolist())
    best = max(graph.vertex_weights[clique].sum() for clique in networkx.find_cliques(model))
    options = {"weighted": True, "rounds": 2000, "settings": {"search.prove": prove}}
    result = gpusearch.solve(graph, "clique", target=None if prove else best, **options)
    assert (result.value, result.stop_reason) == (best, "optimal" if prove else "target")


def test_a_warm_start_is_kept_though_the_reductions_have_no_place_for_it():
    graph = random_graph(400, 0.015)
    good = gpusearch.solve(graph, "clique", complement=True, rounds=30)
    again = gpusearch.solve(graph, "clique", complement=True, initial=good.solution, rounds=0, **QUICK)
    assert again.value >= good.value and again.history[0].member == "initial"


def test_a_child_of_sets_is_independent_and_no_lighter_than_its_parents():
    portfolio = portfolio_for("clique", graph := generate("trivalent", 600), variant={"complement": True})
    while not portfolio.pool.tiers[1]:
        portfolio.play_round()
    recombiner = portfolio.members["contraction"]
    recombiner.answered[:] = 0
    steps = recombiner.perform(job := recombiner.propose(np.random.default_rng(0)))
    score, labels = completed(steps)
    value = gpusearch.check(graph, "clique", portfolio.instance.lift(labels), complement=True)
    assert job.parents[0].score <= score and portfolio.instance.scale.merit(score) == value
