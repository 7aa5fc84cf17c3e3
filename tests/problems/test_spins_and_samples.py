"""Variables by their own names and values, and models that get the QUBO search however they are written."""

import itertools
import json

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import gpusearch
from gpusearch import GpusearchWarning, InfeasibleError, InputError
from gpusearch.sampler import GpusearchSampler
from tests.problems.test_tolerances import stated
from tests.support import BY_SEARCH, examples

SPINS = dimod.BQM({"a": 2, "b": -1, "c": 0}, {"ab": 1, "bc": -3}, 0, "SPIN")
GROUND = {"a": -1, "b": 1, "c": 1}


def test_spins_go_out_and_come_in_as_spins(tmp_path):
    result = gpusearch.solve(SPINS, "qubo", checkpoint=tmp_path / "run.h5")
    assert (
        result.solution.tolist() == [0, 1, 1] and result.sample == GROUND == gpusearch.load(tmp_path / "run.h5").sample
    )
    assert gpusearch.check(SPINS, "qubo", GROUND) == gpusearch.check(SPINS, "qubo", [0, 1, 1]) == -7
    assert gpusearch.solve(SPINS, "qubo", initial=GROUND, rounds=0).history[0].value == -7
    assert gpusearch.solve(SPINS, "qubo", fixed={"b": -1}).sample == {"a": -1, "b": -1, "c": -1}
    with pytest.raises(InfeasibleError, match="spins are -1 or 1"):
        gpusearch.check(SPINS, "qubo", [-1, 0, 1])


def test_the_json_of_spins_has_a_sample(cli, tmp_path):
    (tmp_path / "model").write_text("# vartype=SPIN\n0 0 1\n0 1 2\n")
    printed = json.loads(cli("qubo", tmp_path / "model", "--json")[1])
    assert (printed["solution"], printed["sample"]) == ([0, 1], {"0": -1, "1": 1})


def test_parts_and_the_report_have_every_variable(cli, tmp_path):
    crates, bit, turn = dimod.Integer("crates", upper_bound=5), dimod.Binary("bit"), dimod.Spin("turn")
    result = gpusearch.solve(stated(turn - bit - crates, crates - bit <= 3), "qubo", checkpoint=tmp_path / "run.h5")
    assert result.parts == ({"turn"}, {"bit"}, {"crates"})
    assert cli("report", tmp_path / "run.h5", "--output", tmp_path / "run.html")[0] == 0
    assert "<td>4</td><td>1</td><td>crates</td>" in (tmp_path / "run.html").read_text()


def test_columns_that_may_be_mistaken_get_a_warning():
    with pytest.warns(GpusearchWarning, match="are bits"):
        gpusearch.solve(SPINS, "qubo", constraints=LinearConstraint([1, 1, 1], 1, 1))
    with pytest.warns(GpusearchWarning, match=r"as they first appear \(1, 0\)"):
        gpusearch.solve({(1, 1): -2, (0, 0): -3}, "qubo", constraints=LinearConstraint([1, 0], 0, 0))


@examples(40)
@given(st.integers(0, 2**32), st.booleans())
def test_two_valued_variables_get_the_qubo_search(seed, maximize):
    rng = np.random.default_rng(seed)
    domains = [[(-1, 1), (0, 1), (3, 4), (-2, -2)][i] for i in rng.integers(4, size=7)]
    x = [
        dimod.Spin(v) if (low, high) == (-1, 1) else dimod.Integer(v, lower_bound=low, upper_bound=high)
        for v, (low, high) in enumerate(domains)
    ]
    terms = (rng.integers(-9, 10, (7, 7)) / rng.choice([1, 4])).tolist()

    def objective(x):
        return sum(x) + sum(terms[v][u] * x[v] * x[u] for v in range(7) for u in range(v + 1))

    fixed = {0: domains[0][1]}
    values = [objective(one) for one in itertools.product(domains[0][1:], *domains[1:])]
    model = stated(objective(x), sum(x) <= 99)
    result = gpusearch.solve(model, "qubo", maximize=maximize, fixed=fixed, rounds=30, threads=1, **BY_SEARCH)
    assert result.value == (max if maximize else min)(values) == objective([result.sample[v] for v in range(7)])
    assert "frozen" not in result.members and result.bound in (None, result.value)


def test_such_a_model_resumes_and_keeps_the_settings_of_the_constrained_search(tmp_path):
    model = dimod.QM.from_bqm(dimod.generators.ran_r(1, 70, seed=1))
    for settings, member in [({}, "dense"), ({"frozen.hot": 0.1}, "frozen")]:
        gpusearch.solve(model, "qubo", rounds=2, settings=settings, checkpoint=tmp_path / member)
        result = gpusearch.resume(tmp_path / member, rounds=2)
        assert member in result.members and model.energy(result.sample) == result.value


def test_the_sampler_gives_a_substituted_variable_its_value():
    slack, (a, b) = dimod.Real("slack", upper_bound=1.5), dimod.Binaries("ab")
    best = GpusearchSampler().sample_cqm(stated(a + 3 * b, a + b + 2 * slack == 4), time_limit=5).first
    assert best.is_feasible and best.sample == {"a": 1, "b": 0, "slack": 1.5}


def test_a_series_goes_by_its_index():
    kite, labels = nx.Graph(["xy", "yz", "zw", "yw"]), pd.Series({"y": 1, "x": 0, "w": 0, "z": 0})
    assert gpusearch.check(kite, "maxcut", labels) == 3
    assert gpusearch.check(kite, "maxcut", pd.Series([1, 0, 0, 0])) == 1
    assert gpusearch.solve(kite, fixed=labels[:2]).parts[1] >= {"y"}


def test_a_sparse_graph_has_a_full_list_of_cliques():
    graph = nx.gnm_random_graph(6000, 24_000, seed=1)
    for first in range(0, 40, 5):
        graph.add_edges_from(itertools.combinations(range(first, first + 5), 2))
    result = gpusearch.solve(graph, "clique", solutions=12, rounds=100, threads=1)
    assert result.values == (5,) * 8 + (4,) * 4


@pytest.mark.parametrize(
    "option",
    [
        {"config": {}},
        {"algorithm": []},
        {"settings": ["a=1"]},
        {"settings": {1: 2}},
        {"checkpoint": True},
        {"callback": 3},
        {"problem": ["qubo"]},
        {"maximize": "no"},
        {"comm": 3},
    ],
)
def test_an_option_of_the_wrong_type_is_an_input_error(option):
    with pytest.raises(InputError, match=next(iter(option)).replace("checkpoint", "run file")):
        gpusearch.solve(SPINS, **{"problem": "qubo"} | option)
