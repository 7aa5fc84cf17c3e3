"""Independent runs from Python."""

import math
import os
import signal
import subprocess
import sys
import threading
import weakref

import dimod
import networkx
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import GpusearchWarning, Improvement, InputError
from gpusearch.backends.child import Child
from gpusearch.batch.jobs import Input, Outcome
from gpusearch.batch.plan import JobPlan
from gpusearch.batch.summary import summary_of
from gpusearch.formats.reading import Reading
from gpusearch.problems.catalog import Variant
from gpusearch.run.limits import Limits
from gpusearch.run.request import Request, Resources
from gpusearch.sampler import GpusearchSampler
from tests.cluster.support import needs_mpi, on_ranks
from tests.problems.test_constraints import pigeons
from tests.support import ROOT, SEARCH_ALONE, assert_same_run, graph_for, made_up_result, mostly_wide, random_graph

OPTIONS = {"settings": SEARCH_ALONE | {"search.effort": 10**7}, "rounds": 12}
PROBLEMS = ["maxcut", "clique", "bisection", "separator"]


@pytest.mark.parametrize(
    ("problem", "workers"),
    mostly_wide([(problem, count) for problem in PROBLEMS for count in (1, 3)], ("maxcut", 1), ("maxcut", 3)),
)
def test_each_run_equals_that_call_of_solve(problem, workers):
    graphs = [graph_for(problem, n) for n in (120, 12, 90)]
    runs = gpusearch.solve_many(graphs, problem, runs=3, seed=5, workers=workers, **OPTIONS)
    expected = [(graph, seed) for graph in graphs for seed in (5, 6, 7)]
    assert runs.is_whole and [len(results) for results in runs.by_input()] == [3, 3, 3]
    assert runs[0].found_by != "first"
    for result, (graph, seed) in zip(runs, expected, strict=True):
        assert_same_run(result, gpusearch.solve(graph, problem, seed=seed, threads=1, backend="cpu", **OPTIONS))


@pytest.mark.wide
@needs_mpi
@pytest.mark.parametrize(("ranks", "workers"), [(2, 2), (3, 1)])
def test_ranks_share_the_runs_and_all_get_the_same(ranks, workers):
    code = f"""
from gpusearch.batch.workers import Workers
submit, jobs = Workers.submit, []
Workers.submit = lambda self, job: (jobs.append(job), submit(self, job))
graphs, options = [graph_for("maxcut", n) for n in (120, 90)], dict(algorithm="bls", steps=30_000)
runs = gpusearch.solve_many(None if comm.rank else graphs, runs=5, workers={workers}, comm=comm, **options)
assert jobs and comm.allreduce(len(jobs)) == 10
for result, (graph, seed) in zip(runs, itertools.product(graphs, range(5)), strict=True):
    assert_same_run(result, gpusearch.solve(graph, seed=seed, threads=1, **options))
"""
    on_ranks(ranks, code)


@pytest.mark.wide
@needs_mpi
def test_a_signal_to_any_rank_ends_the_batch_on_all():
    code = """
import signal, threading, warnings
warnings.simplefilter("ignore")
if comm.rank:
    threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
runs = gpusearch.solve_many([[(0, 1)], graph_for("maxcut")], runs=4, time_limit=400, comm=comm)
assert not runs.is_whole and {result.value for result in runs} == {1}
"""
    on_ranks(2, code)


def test_a_bad_input_gets_a_row_and_a_warning_and_the_others_run(tmp_path):
    inputs = [[(0, 1)], tmp_path / "missing", "nor this", 42, [(0, 1), (1, 2)]]
    with pytest.warns(GpusearchWarning, match="no result") as heard:
        runs = gpusearch.solve_many(inputs, runs=2, workers=2)
    rows = pandas.DataFrame(runs.rows())
    assert rows["input"].tolist() == [0, 0, str(inputs[1]), "nor this", 3, 4, 4] and len(heard) == 3
    assert rows["error"].notna().tolist() == [False, False, True, True, True, False, False]
    assert "No such file" in rows["error"][2] and [result.value for result in runs] == [1, 1, 2, 2]
    assert pandas.DataFrame(runs.summary())["runs"].tolist() == [2, 0, 0, 0, 2]


def test_a_run_without_a_feasible_solution_has_a_row_and_counts_as_a_miss():
    options = pigeons(22)
    with pytest.warns(GpusearchWarning, match="found no feasible"):
        runs = gpusearch.solve_many([options.pop("graph")], "qubo", runs=2, rounds=1, workers=1, **options)
    assert [(row["seed"], row["stop_reason"]) for row in runs.rows()] == [(0, "infeasible"), (1, "infeasible")]
    assert len(runs) == 0 and (runs.summary()[0]["hits"], runs.summary()[0]["runs"]) == (0, 2) and "0/2" in str(runs)


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ([[(0, 1)]], {"runs": 0}, "runs must be"),
        ([[(0, 1)]], {"algorithm": "guess"}, "no algorithm 'guess'"),
        ([[(0, 1)]], {"settings": {"anneal.sweeps": "many"}}, "must be a whole number"),
        ([[(0, 1)]], {"imbalance": 0.1}, "does not apply"),
        ([[(0, 1)]], {"target": [1, 2]}, "1 inputs, but 2 targets"),
        (np.zeros((5, 5)), {}, "must be a list"),
        (networkx.path_graph(3), {}, "must be a list"),
    ],
)
def test_a_mistake_that_every_run_would_meet_is_raised_once(inputs, options, message):
    with pytest.raises(InputError, match=message):
        gpusearch.solve_many(inputs, **options)


def test_each_input_may_have_its_own_target():
    graphs = [graph_for("maxcut", 300), graph_for("maxcut", 200)]
    runs = gpusearch.solve_many(graphs, target=[5, None], workers=1, **OPTIONS)
    assert [result.stop_reason for result in runs] == ["target", "rounds"]
    assert [row["target"] for row in runs.summary()] == [5, runs[1].value]
    assert [row["hits"] for row in runs.summary([10**6, 0])] == [0, 1]


def test_the_summary_has_the_figures_of_a_papers_table():
    def run(*history):
        steps = tuple(Improvement(seconds, 0, value, "", 0) for seconds, value in history)
        return made_up_result(history[-1][1], history=steps, elapsed=10.0, steps_to_best=int(100 * history[-1][0]))

    results = [run((1, 7), (2, 10)), run((4, 10)), run((1, 7)), run((3, 9))]
    row = summary_of(results, 4, None)
    assert [row[key] for key in ("best", "mean", "hits", "runs", "mean_time", "mean_steps")] == [10, 9, 2, 4, 3, 300]
    assert row["std"] == pytest.approx(math.sqrt(2)) and row["tts99"] == pytest.approx(10 * math.log2(100))
    assert [summary_of(results, 4, 7)[key] for key in ("hits", "mean_time", "tts99")] == [4, 2.25, 4]
    assert [summary_of(results, 4, 11)[key] for key in ("hits", "mean_time", "tts99")] == [0, None, math.inf]


@given(
    values=st.lists(st.integers(0, 3) | st.none(), min_size=1, max_size=12),
    agree=st.integers(1, 4),
    together=st.integers(1, 3),
    random=st.randoms(),
)
def test_agreement_goes_by_the_order_of_the_seeds_whenever_the_runs_end(values, agree, together, random):
    def is_agreed(first):
        found = [value for value in first if value is not None]
        return bool(found) and found.count(max(found)) >= agree

    def outcome(seed):
        return Outcome(0, seed, None if values[seed] is None else made_up_result(values[seed]))

    request = Request("graph", "maxcut", Variant(), Reading(), 0, "portfolio", None, {}, None)
    known = random.sample(range(len(values)), random.randint(0, 1))
    inputs, earlier = [Input("graph", request, Limits())], lambda *_: map(outcome, known)
    plan = JobPlan(inputs, Resources(), runs=len(values), agree=agree, together=together, earlier=earlier)
    plan.open_next(), plan.open_next()
    under_way, done = [], []
    while not plan.is_over:
        under_way += iter(plan.next_job, None)
        job = under_way.pop(random.randrange(len(under_way)))
        ran = job.seeds[: random.randint(1, len(job.seeds))]
        done += [one.seed for one in plan.record(0, job.seeds, map(outcome, ran))]
    needed = next((count for count in range(len(values)) if is_agreed(values[:count])), len(values))
    assert sorted(done) == [seed for seed in range(needed) if seed not in known]


def test_runs_stop_once_enough_agree():
    runs = gpusearch.solve_many([random_graph(10, 0.5)], runs=50, agree=3, workers=2)
    assert [result.seed for result in runs] == [0, 1, 2] and runs.is_whole


def test_ctrl_c_returns_the_runs_that_have_ended():
    def inputs():
        yield from [[(0, 1)]] * 6
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        yield from [graph_for("maxcut")] * 1000

    with pytest.warns(GpusearchWarning, match="Ctrl-C"):
        runs = gpusearch.solve_many(inputs(), time_limit=600, workers=1)
    assert [result.value for result in runs] == [1] * 6 and not runs.is_whole


def test_a_worker_that_dies_costs_one_run(monkeypatch):
    def killed_once(child, *arguments):
        if not killed:
            killed.append(child.start().kill())
        return call(child, *arguments)

    call, killed = Child.call, []
    monkeypatch.setattr(Child, "call", killed_once)
    with pytest.warns(GpusearchWarning, match="the worker failed"):
        runs = gpusearch.solve_many([[(0, 1)]] * 9, workers=2)
    assert len(runs) == 8 and [row["stop_reason"] for row in runs.rows()].count("error") == 1


def test_names_and_callbacks_that_no_other_process_can_have_work_too():
    class Town:
        pass

    towns, heard = [Town() for _ in range(3)], []
    runs = gpusearch.solve_many([networkx.path_graph(towns)], runs=4, workers=2)
    assert [sorted(result.parts, key=len)[0] for result in runs] == [{towns[1]}] * 4
    gpusearch.solve_many([[(0, 1)]], runs=4, workers=2, callback=lambda found, _: heard.append(found.value))
    assert heard == [1] * 4
    with pytest.raises(ZeroDivisionError):
        gpusearch.solve_many([[(0, 1)]], callback=lambda *_: 1 / 0)


def test_a_warning_names_its_input_and_is_not_repeated_for_all():
    with pytest.warns(GpusearchWarning) as heard:
        gpusearch.solve_many([[(0, 0), (0, 1)]] * 9, runs=2, workers=1)
    assert [str(one.message)[:23] for one in heard] == [f"input {i}: dropped 1 loop" for i in range(3)]


def test_inputs_are_taken_as_they_are_needed_and_let_go_of(monkeypatch):
    def inputs():
        for seed in range(12):
            graph = random_graph(10, 0.5, seed)
            references.append(weakref.ref(graph))
            alive.append(sum(reference() is not None for reference in references))
            yield graph

    monkeypatch.setattr("gpusearch.batch.worker.FIRST_COLLECTION", 0)
    monkeypatch.setattr("gpusearch.batch.worker.COLLECTING_SHARE", 1)
    references, alive = [], []
    assert len(gpusearch.solve_many(inputs(), workers=1)) == 12 and max(alive) < 7


def test_a_script_needs_no_main_guard(tmp_path):
    script = "import gpusearch\nprint('top')\nprint(len(gpusearch.solve_many([[(0, 1)]], runs=9, workers=3)))"
    (tmp_path / "script.py").write_text(script)
    assert subprocess.check_output([sys.executable, tmp_path / "script.py"], cwd=ROOT, text=True) == "top\n9\n"


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_samplers_independent_reads_are_those_of_one_read_each(vartype):
    model, sampler = dimod.generators.ran_r(3, 70, seed=0).change_vartype(vartype), GpusearchSampler()
    samples = sampler.sample(model, num_reads=4, seed=7, independent=True)
    alone = [sampler.sample(model, seed=seed, threads=1).record.sample[0] for seed in range(7, 11)]
    np.testing.assert_array_equal(samples.record.sample, alone)
    assert len(sampler.sample(model, num_reads=50, independent=True, interrupt_function=lambda: True)) < 50


def test_independent_reads_take_the_initial_states_in_turn(monkeypatch):
    model, starts = dimod.generators.ran_r(1, 40, seed=0), np.random.default_rng(0).choice([-1, 1], (2, 40))
    monkeypatch.setattr("gpusearch.run.incumbent.Incumbent.review", lambda *_, **__: None)  # so each keeps its start
    samples = GpusearchSampler().sample(model, num_reads=3, initial_states=(starts, range(40)), independent=True)
    np.testing.assert_array_equal(samples.record.sample, starts[[0, 1, 0]])
