"""No bound is on the wrong side of brute force, and no `optimal` is false."""

import networkx
import numpy as np
import pymatching  # noqa: F401  (before the libraries module would import it without its helpers)
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from bench.families import triangulation
from gpusearch import Graph
from gpusearch.generators import generate
from gpusearch.problems.maxcut.bounds import buckets, cycles, frustration, libraries
from gpusearch.problems.maxcut.bounds.matching import matching_bounds
from gpusearch.problems.maxcut.proof import Proof
from gpusearch.search import csr
from gpusearch.search.stepping import Finding, completed
from tests.support import BY_SEARCH, examples, random_graph, saved_state

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
WHOLE = [(1,), (-1, 1), (-7, 0, 2, 5), (-(10**14), 10**14 + 1, 3)]


@st.composite
def surfaces(draw, weights=WHOLE):
    """Planar or toroidal, with edges missing or astray, and perhaps in pieces."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from([9, 12, 15]))
    pairs = triangulation(n, rng) if draw(st.booleans()) else np.column_stack(generate("torus", n).edges()[:2])
    pairs = pairs[rng.random(len(pairs)) < draw(st.sampled_from([1, 1, 0.8, 0.4]))]
    pairs = np.vstack([pairs, [(0, 1)], rng.integers(n, size=(draw(st.sampled_from([0, 0, 1, 3])), 2))])
    pairs = np.unique(np.sort(rng.permutation(n)[pairs]), axis=0)
    return Graph.from_edges(pairs, rng.choice(draw(st.sampled_from(weights)), len(pairs)), n=n)


def best_cut(graph):
    sides, (tails, heads, weights) = np.indices((2,) * graph.n, np.int8).reshape(graph.n, -1), graph.edges()
    return (weights @ (sides[tails] != sides[heads])).max()


def hold_each_bound_to_brute_force(graph):
    whole, best = csr.localised(csr.of(graph, graph.weights))[0], best_cut(graph)
    exact = completed(buckets.solve_exactly(whole))
    assert exact.bound == best == csr.cut_weight(whole, exact.labels)
    assert frustration.packing_bound(whole, 10**9) >= best
    if (faces := cycles.short_faces(whole)[0]).size:
        for bound, _, improve in matchings(whole, faces):
            sides = np.random.default_rng(0).integers(2, size=whole.n, dtype=np.uint8)
            assert bound >= best >= csr.cut_weight(whole, (improve or np.copy)(sides)) >= csr.cut_weight(whole, sides)
    pairs = np.column_stack([np.repeat(np.arange(whole.n), whole.degrees), whole.neighbors])
    if len(pairs) and (faces := libraries.planar_faces(pairs)):
        bound, sides, _ = matchings(whole, cycles.around(*faces))[-1]
        heaviest = int(np.abs(graph.weights).max())
        assert csr.cut_weight(whole, sides) <= best <= bound <= csr.cut_weight(whole, sides) + (heaviest >> 24) * 2**8


def matchings(graph, faces):
    return list(matching_bounds(graph, faces, libraries.lightest_join))


@examples(150)
@given(surfaces())
def test_each_bound_holds_and_the_matching_is_exact_on_a_planar_graph(graph):
    hold_each_bound_to_brute_force(graph)


@pytest.mark.wide
@examples(3000)
@given(surfaces())
def test_each_bound_holds_on_thousands_of_graphs(graph):
    hold_each_bound_to_brute_force(graph)


@examples(150)
@given(surfaces([*WHOLE, (0.1, -0.25, 0.7), (1e-9, 3e-9), (2, 4, 6), (np.pi, -np.e)]))
def test_a_bound_comes_back_in_the_units_of_the_input(graph):
    result, best = gpusearch.solve(graph, rounds=12, settings={"search.opening": False}), best_cut(graph)
    assert result.stop_reason == "optimal" and result.value == pytest.approx(best, rel=1e-14)
    assert result.bound == (
        pytest.approx(result.value, rel=1e-9) if {np.pi, -np.e} & set(graph.weights) else result.value
    )


@pytest.mark.parametrize("scale", [1, 6, 0.1])
@pytest.mark.parametrize("maximize", [True, False])
def test_a_bound_with_a_gap_is_mapped_back_through_scaling_elimination_and_the_anchor(monkeypatch, scale, maximize):
    def loose(self, job):
        score, labels, _ = yield from buckets.solve_exactly(self.instance.graph)
        other = labels ^ (np.arange(len(labels)) == 0)
        values.extend(gpusearch.check(matrix, "qubo", self.instance.lift(each)) for each in (labels, other))
        return Finding(score, labels, 2 * score - self.instance.score(other))

    rng, values = np.random.default_rng(3), []
    matrix = np.triu(rng.integers(-5, 6, (16, 16)) * (rng.random((16, 16)) < 0.4)) * scale
    monkeypatch.setattr(Proof, "perform", loose)
    monkeypatch.setattr("gpusearch.problems.maxcut.roof.roof_of", lambda graph: None)
    monkeypatch.setattr("gpusearch.run.bounds.USEFUL", 100)
    result = gpusearch.solve(matrix, "qubo", maximize=maximize, rounds=20, **BY_SEARCH)
    assert values[0] != values[1] and result.bound == pytest.approx(2 * values[0] - values[1])


def test_a_value_beyond_its_bound_is_an_internal_error(monkeypatch):
    def wrong(self, job):
        yield 1
        return Finding(*job.parents[0][:2], job.parents[0].score - 1)

    monkeypatch.setattr(Proof, "perform", wrong)
    with pytest.raises(RuntimeError, match="internal error"):
        gpusearch.solve(networkx.petersen_graph(), rounds=20, **BY_SEARCH)


@pytest.mark.parametrize(
    ("graph", "value"),
    [
        (networkx.petersen_graph(), 12),
        (networkx.karate_club_graph(), 179),
        (networkx.les_miserables_graph(), 535),
        (networkx.complete_graph(22), 121),
        (networkx.grid_2d_graph(25, 30, periodic=True), 1470),
    ],
    ids=["Petersen", "karate", "Les Misérables", "K22", "an odd torus"],
)
def test_a_run_ends_by_itself_with_a_proof(graph, value):
    result = gpusearch.solve(graph, rounds=400)
    assert (result.stop_reason, result.value, result.bound) == ("optimal", value, value)


@pytest.mark.wide
def test_a_signed_triangulation_is_solved_by_its_matching():
    rng = np.random.default_rng(0)
    pairs = np.unique(np.sort(triangulation(2000, rng)), axis=0)
    result = gpusearch.solve(Graph.from_edges(pairs, rng.integers(-9, 10, len(pairs))), rounds=400)
    assert result.stop_reason == "optimal"


@pytest.mark.wide
def test_proving_can_be_turned_off_and_backs_off_where_it_cannot_succeed():
    alone = gpusearch.solve(networkx.petersen_graph(), rounds=10, settings={"search.prove": False})
    assert (alone.stop_reason, alone.bound, "proof" in alone.members) == ("rounds", None, False)
    for problem, graph in (("maxcut", random_graph(500, 0.03)), ("clique", random_graph(500, 0.9))):
        result = gpusearch.solve(graph, problem, rounds=100, trajectories=2)
        assert 0 < result.members["proof"].work < 0.05 * sum(stats.work for stats in result.members.values())


def test_a_proof_resumes_in_its_middle_and_its_bound_is_saved_and_shown(cli, tmp_path):
    graph = random_graph(170, 0.75)
    whole = gpusearch.solve(graph, "clique", rounds=500, checkpoint=tmp_path / "a", trajectories=2)
    gpusearch.solve(graph, "clique", rounds=whole.rounds - 2, checkpoint=tmp_path / "b", trajectories=2)
    assert f"bound     {whole.value} (gap 0.000%)" in cli("resume", tmp_path / "b", "--rounds", 500)[1]
    np.testing.assert_equal(saved_state(tmp_path / "b"), saved_state(tmp_path / "a"))
    assert gpusearch.load(tmp_path / "b").bound == whole.value
    assert gpusearch.resume(tmp_path / "b", trajectories=3).rounds == whole.rounds
