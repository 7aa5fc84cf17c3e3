"""Every Numba kernel against its plain reference, step for step."""

from itertools import islice, product

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from gpusearch import InfeasibleError
from gpusearch.generators import generate
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.problems.hubo.terms import score_of
from gpusearch.run.samples import constrained_model, polynomial
from gpusearch.run.task import Task
from tests.references import annealers, chains, cliques, partitions, programs, walks
from tests.support import (
    KERNELS,
    awkward_graphs,
    examples,
    graph_for_kernel,
    mostly_wide,
    penalty_models,
    started_member,
    trial_for,
)


class Trajectory:
    def __init__(self, problem, algorithm, graph, options=None, **settings):
        try:
            trial = trial_for(problem, algorithm, graph, **options or {})
        except InfeasibleError:
            trial = None
        if trial is None:
            reject()
        self.member = started_member(trial, **settings)
        self.inputs, self.instance = self.member.inputs, trial.instance
        self.key = int(self["at"]["key"])

    def __getitem__(self, name):
        return self.member.batch.read(name)[0]

    def step(self):
        """Take a step, and check that a kernel which notes the step of its best does so rightly."""
        before = self["at"]
        self.member.batch.launch(1)
        after = self["at"]
        if "best_step" in after.dtype.names and not before["fresh"]:
            has_improved = after["best_score"] > before["best_score"]
            assert after["best_step"] == (after["step"] if has_improved else before["best_step"])


@pytest.mark.parametrize("algorithm", ["bls", "pts"])
@pytest.mark.parametrize("heaviest", mostly_wide([1, 10**12], 1))
@examples(10)
@given(data=st.data())
def test_cut_walks_follow_their_papers(algorithm, heaviest, data):
    run = Trajectory("maxcut", algorithm, data.draw(awkward_graphs(heaviest, largest=80)))
    reference = getattr(walks, algorithm)(run.inputs, run.key, run["best"].tolist())
    for _, (sides, best) in zip(range(250), reference, strict=False):
        run.step()
        assert (run["ranking.kinds"][: len(sides)] & 1).tolist() == sides
        assert run["at"]["best_score"] == best == run.instance.score(run["best"])


def test_ties_go_around_a_graph_with_several_groups_of_buckets():
    run = Trajectory("maxcut", "pts", generate("torus", 4900))
    reference = walks.pts(run.inputs, run.key, run["best"].tolist())
    for _, (sides, _) in zip(range(40), reference, strict=False):
        run.step()
        assert (run["ranking.kinds"][:4900] & 1).tolist() == sides


@pytest.mark.parametrize("delay", [1, 2, 7])
@examples(6)
@given(graph=awkward_graphs(dense=True, largest=80) | awkward_graphs(largest=80))
def test_dls_follows_its_paper(delay, graph):
    run = Trajectory("clique", "dls", graph, delay=delay)
    conflicts = [
        set(range(graph.n)) - {v, *graph.neighbors[graph.offsets[v] : graph.offsets[v + 1]]} for v in range(graph.n)
    ]
    reference = cliques.dls(conflicts, run.key, set(np.flatnonzero(run["best"]).tolist()), delay)
    for _, clique in zip(range(300), reference, strict=False):
        run.step()
        assert set(np.flatnonzero(np.unpackbits(run["inside"].view(np.uint8), bitorder="little"))) == clique


@examples(10)
@given(graph=awkward_graphs(largest=80))
def test_the_cover_search_follows_its_reference(graph):
    run = Trajectory("clique", "cover", graph, {"complement": True})
    reference = cliques.cover(run.inputs, run.key, set(np.flatnonzero(run["best"]).tolist()))
    for _, chosen in zip(range(200), reference, strict=False):
        run.step()
        assert set(np.flatnonzero(run["ranking.kinds"][: graph.n] == 4)) == chosen


@examples(10)
@given(
    graph=awkward_graphs(largest=40) | awkward_graphs(9, loaded=True, largest=40), imbalance=st.sampled_from([0, 0.1])
)
def test_eo_follows_its_paper(graph, imbalance):
    run = Trajectory("bisection", "eo", graph, {"imbalance": imbalance})
    for _, (sides, best) in zip(range(120), partitions.eo(run.inputs, run.key, run["best"].tolist()), strict=False):
        run.step()
        assert (run["cells"][: graph.n] & 1).tolist() == sides
        assert run["at"]["best_score"] == best
    assert best in (partitions.NO_SCORE, run.instance.score(run["best"]))


@examples(15)
@given(
    graph=awkward_graphs(largest=50) | awkward_graphs(loaded=True, largest=50), share=st.sampled_from([0.3, 0.55, 0.9])
)
def test_its_follows_its_paper(graph, share):
    run = Trajectory("separator", "its", graph, {"max_shore": int(share * graph.n)})
    for _, (labels, best) in zip(range(200), partitions.its(run.inputs, run.key, run["best"].tolist()), strict=False):
        run.step()
        assert run["places.kinds"][: graph.n].tolist() == labels
        assert run["at"]["best_score"] == best
        assert best in (partitions.NO_SCORE, run.instance.score(run["best"]))


@pytest.mark.parametrize(
    ("problem", "heaviest"), [("maxcut", 1), ("maxcut", 20), ("maxcut", 10**12), ("bisection", 3), ("separator", 1)]
)
@examples(4)
@given(data=st.data())
def test_annealers_are_64_metropolis_chains(problem, heaviest, data):
    graph = data.draw(awkward_graphs(heaviest, loaded=data.draw(st.booleans()), largest=40))
    run = Trajectory(problem, "anneal", graph)
    run.member.launch(1)
    sweeps, closing = run.member.settings.sweeps, run.member.closing_steps
    schedule = run.member.state.schedule._make((run["schedule.temperature"], run["schedule.tolerance"]))
    reference = getattr(annealers, problem)(run.inputs, schedule, run.key, sweeps, closing)

    def bits(name):
        return run[name] >> np.arange(64)[:, None] & 1

    for _, replicas in zip(range(sweeps), reference, strict=False):
        assert (
            2 - 2 * bits("in_zero") - bits("in_one") if problem == "separator" else bits("spins")
        ).tolist() == replicas
        run.step()
    run.member.batch.launch(closing)
    assert run["best"].tolist() == next(reference)
    assert problem != "maxcut" or run["at"]["best_score"] == run.instance.score(run["best"])


@pytest.mark.parametrize(
    ("heaviest", "replicas"),
    mostly_wide([(1, 512), (3, 512), (15, 512), (1, 64), (15, 64), (3, 128), (3, 256)], (3, 512), (15, 64)),
)
@examples(4)
@given(data=st.data())
def test_the_sliced_annealer_is_a_metropolis_chain_for_each_replica(heaviest, replicas, data):
    run = Trajectory("maxcut", "sliced", data.draw(awkward_graphs(heaviest, largest=60)), replicas=replicas)
    run.member.launch(1)
    schedule = run.member.state.schedule._make((run["schedule.temperature"], run["schedule.tolerance"]))
    for sides in annealers.sliced(run.inputs, schedule, run.key, run.member.settings.sweeps):
        bits = np.unpackbits(run["spins"].view(np.uint8), bitorder="little")
        np.testing.assert_array_equal(bits, np.pad(sides.ravel(), (0, 512 - replicas)))
        run.step()
    run.member.batch.launch(run.member.closing_steps)
    scores = [run.instance.score(labels.astype(np.uint8)) for labels in sides.T]
    assert run["at"]["best_score"] == run.instance.score(run["best"]) >= max(scores)


@pytest.mark.parametrize(
    ("kind", "heaviest"),
    mostly_wide([*product(("spins", "bits", "clauses"), (3, 10**12))], ("spins", 3), ("clauses", 3)),
)
@examples(4)
@given(n=st.integers(9, 14), seed=st.integers(0, 99))
def test_the_annealer_of_higher_order_terms_is_a_metropolis_chain_for_each_replica(kind, heaviest, n, seed):
    run = Trajectory("hubo", "anneal", polynomial(kind, n, heaviest, seed))
    run.member._prepare()
    schedule = run.member.state.schedule._make((run["schedule.temperature"], run["schedule.tolerance"]))
    for states, scores, best in annealers.hubo(run.inputs, schedule, run.key, 12):
        run.step()
        assert (run["spins"][::2] >> np.arange(64)[:, None] & 1).tolist() == states
        assert (run["scores"].tolist(), run["at"]["best_score"]) == (scores, best)
    assert score_of(run.inputs.terms, run["best"]) == best


def test_a_reduced_graph_has_one_run_for_each_colour_and_size_of_counter():
    instance = Task(generate("random", 3000, 5), PROBLEMS["maxcut"], Variant()).instance(Preparation())
    inputs = instance.annealing.inputs
    assert instance.size < 3000 and inputs.depth > 1
    assert len(inputs.run_planes) <= (len(inputs.classes) - 1) * len(set(inputs.run_planes))


def follow_chain(run, reference):
    run.member._prepare()
    best = None
    for bits in reference(run.inputs, run["schedule.temperature"], run.key, 12, run["best"].tolist()):
        run.step()
        assert run["bits"][: len(bits)].tolist() == bits
        score = run.instance.score(run.member.from_kernel(np.array(bits, np.uint8)))
        best = score if best is None else max(best, score)
        assert run["at"]["score"] == score
    assert run["at"]["best_score"] == run.instance.score(run.member.from_kernel(run["best"])) >= best


@pytest.mark.parametrize(("problem", "kernel"), [("maxcut", "flips"), ("constrained", "swaps")])
@pytest.mark.parametrize("heaviest", mostly_wide([5, 10**12], 5))
@examples(4)
@given(data=st.data())
def test_annealing_on_a_matrix_is_a_metropolis_chain(problem, kernel, heaviest, data):
    follow_chain(Trajectory(problem, kernel, data.draw(penalty_models(heaviest))), getattr(chains, kernel))


@examples(10)
@given(graph=awkward_graphs(loaded=True), weighted=st.booleans())
def test_the_set_annealer_follows_its_reference(graph, weighted):
    follow_chain(Trajectory("clique", "anneal", graph, {"complement": True, "weighted": weighted}), chains.sets)


@examples(8)
@given(n=st.integers(34, 60), density=st.sampled_from([0.01, 0.5]), seed=st.integers(0, 99))
def test_the_annealer_of_constrained_models_follows_its_reference(n, density, seed):
    run = Trajectory("constrained", "anneal", constrained_model(n, density, seed))
    run.member._prepare()
    for values, prices in programs.anneal(run.inputs, run["schedule.temperature"], run.key, 12, run["best"].tolist()):
        run.step()
        assert (run["values"].tolist(), run["prices"].tolist()) == (values, prices)


@examples(8)
@given(n=st.integers(34, 70), density=st.sampled_from([0.01, 0.5]), seed=st.integers(0, 99))
def test_tabu_search_under_rows_follows_its_reference(n, density, seed):
    run = Trajectory("constrained", "weighting", constrained_model(n, density, seed, highest=1))
    for bits, prices in islice(programs.weighting(run.inputs, run["at"], run["best"].tolist()), 50):
        run.step()
        assert (run["bits"][: len(bits)].tolist(), run["prices"].tolist()) == (bits, prices)


@examples(4)
@given(model=penalty_models())
def test_tabu_search_on_a_matrix_follows_its_reference(model):
    run = Trajectory("maxcut", "tabu", model)
    for _, bits in zip(range(150), chains.tabu(run.inputs, run.key, run["best"].tolist()), strict=False):
        run.step()
        assert run["bits"][: len(bits)].tolist() == bits
    assert run["at"]["best_score"] == run.instance.score(run.member.from_kernel(run["best"]))


@pytest.mark.parametrize(("problem", "algorithm"), KERNELS)
def test_one_long_launch_equals_several_short_ones(problem, algorithm):
    trial = trial_for(problem, algorithm, graph_for_kernel(problem, algorithm))
    whole, split = (started_member(trial) for _ in range(2))
    for member, launches in ((whole, [300]), (split, [1, 2, 4, 93, 200])):
        member.launch(1)
        for steps in launches:
            member.batch.launch(steps)
    np.testing.assert_equal(whole.batch.snapshot().result(), split.batch.snapshot().result())
    assert whole.batch.read("at")["step"] > 10
