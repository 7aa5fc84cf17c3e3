"""What is derived from a program keeps its solutions, and the search keeps flows, orderings and covers."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint

import gpusearch
from gpusearch import Qubo
from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.portfolio.elites import Elites
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.problems.constrained import grouping
from gpusearch.run.samples import assignment_model, constrained_model
from gpusearch.run.task import Task
from gpusearch.search.programs.layout import Layout
from gpusearch.search.programs.program import lists, program
from gpusearch.search.programs.slacks import Slacks
from tests.support import QUICK, SEARCH_ALONE, examples, portfolio_for

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def program_of(spans, linear, couplers, rows, low, high):
    couplers = np.triu(couplers, 1) + np.triu(couplers, 1).T
    listed = lists(len(spans), *np.nonzero(couplers), couplers[couplers != 0])
    return program(spans, linear, 0 * linear, listed, (*np.nonzero(rows), rows[rows != 0]), low, high)


def solutions_of(model):
    points = (np.array(point) for point in itertools.product(*(range(span + 1) for span in model.spans)))
    return {tuple(point.tolist()): model.score(point) for point in points if not model.broken(point)}


@examples(60)
@given(seeds, st.sampled_from([((1, 2, 4), (1, 1, 1)), ((1, 3), (2, 2)), ((1,), (5,)), ((1, 2, 3), (1, 1, 1))]))
def test_taking_out_a_slack_keeps_every_solution_and_its_score(rng, digits):
    sizes, spans = digits
    slack = sizes * rng.choice([-1, 1], len(sizes))
    order, n = rng.permutation(4 + len(sizes)), 4 + len(sizes)
    rows = np.array([[*rng.integers(-3, 4, 4), *slack], [1, 1, 1, 1, *0 * slack]])
    rows[0, 0] = 2
    spans, linear = np.array([1, 1, 1, 1, *spans]), np.array([*rng.integers(-9, 10, 4), *rng.integers(-2, 3) * slack])
    couplers = np.pad(rng.integers(-5, 6, (4, 4)), (0, n - 4))[np.ix_(order, order)]
    wanted = rows[0] @ rng.integers(spans + 1)
    whole = program_of(spans[order], linear[order], couplers, rows[:, order], [wanted, 0], [wanted, 3])
    slacks = Slacks(whole, may_remove=True)
    assert slacks.program.n == 4 + (sizes == (1, 2, 3))
    smaller = solutions_of(slacks.program)
    lifted = {tuple(slacks.lift(np.array(x)).tolist()): score + slacks.constant for x, score in smaller.items()}
    assert lifted == solutions_of(whole)
    assert {tuple(slacks.project(np.array(x)).tolist()) for x in lifted} == smaller.keys()


@examples(60)
@given(seeds)
def test_a_restricted_program_has_the_solutions_that_agree_with_the_fixed_values(rng):
    spans, rows = rng.integers(1, 3, 6), rng.integers(-2, 3, (3, 6))
    values, is_free = rng.integers(spans + 1), np.append(True, rng.random(5) < 0.5)
    limits = rows @ values - rng.integers(3, size=3), rows @ values + rng.integers(3, size=3)
    whole = program_of(spans, rng.integers(-9, 10, 6), rng.integers(-5, 6, (6, 6)), rows, *limits)
    constant = whole.score(values * ~is_free)
    agreeing = {
        tuple(np.array(x)[is_free].tolist()): score - constant
        for x, score in solutions_of(whole).items()
        if (x == values)[~is_free].all()
    }
    assert solutions_of(whole.restricted(values, is_free)) == agreeing


@pytest.mark.parametrize(
    ("shape", "count", "column_lows", "is_kept"),
    [
        ((3, 3), 1, [1, 1, 1], True),
        ((3, 4), 1, [0, 0, 0, 0], True),
        ((3, 4), 2, [], True),
        ((3, 4), 1, [1, 0, 0, 0], False),
        ((3, 4), 1, [0, 0], False),
        ((2, 4), 2, [0, 0, 0, 0], False),
        ((4, 3), 1, [0, 0, 0], False),
    ],
)
def test_swaps_serve_a_program_only_if_they_keep_all_its_rows(shape, count, column_lows, is_kept):
    rng, n = np.random.default_rng(0), shape[0] * shape[1]
    grid = rng.permutation(n).reshape(shape)
    rows = np.array([np.isin(np.arange(n), line) for line in (*grid, *grid.T[: len(column_lows)])], int)
    low, high = [count] * shape[0] + column_lows, [count] * shape[0] + [1] * len(column_lows)
    model = program_of(np.ones(n, int), rng.integers(-9, 9, n), rng.integers(-5, 6, (n, n)), rows, low, high)
    found = grouping.groups_of(Layout(model))
    assert (found is not None) == is_kept
    if is_kept:
        (groups, counts), matrix = found, grouping.matrix_of(model)
        kept = [x for x in itertools.product((0, 1), repeat=n) if groups.are_kept_by(counts, np.array(x))]
        doubled = {x: int(matrix.slopes[:n] @ x - x @ matrix.rows[:, :n] @ x) for x in kept}
        assert doubled == {x: 2 * score for x, score in solutions_of(model).items()}
        assert tuple(groups.start(counts, np.zeros(n, np.uint8), rng).tolist()) in doubled


@pytest.mark.parametrize("model", [assignment_model(7), constrained_model(60, 0.3), constrained_model(60, 0.3, 0, 1)])
def test_every_elite_of_a_stated_model_has_the_score_that_it_claims(model):
    portfolio = portfolio_for("qubo", model, **SEARCH_ALONE, **{"search.loyalty": 1})
    portfolio.pool.offered = offered = Elites()
    for _ in range(25):
        portfolio.play_round()
    assert [portfolio.instance.score(elite.labels) for elite in offered] == [elite.score for elite in offered]
    finders = {elite.member for elite in offered}
    assert finders >= {"anneal", "fixing"} | ({"weighting"} if model.is_binary else set())


def test_the_pilots_temperatures_follow_the_part_of_the_objective_that_moves_change():
    def hottest(terms):
        objective = Qubo.from_terms(40, np.argwhere(terms), terms[terms != 0])
        model = ConstrainedModel.of(objective, Rows.of(np.zeros(40), np.arange(40), np.ones(40), [10], [10]))
        view = Task(model, PROBLEMS["qubo"], Variant()).instance(Preparation()).priced
        return view.tuning.hot / view.layout.factor

    terms = np.triu(np.random.default_rng(0).integers(-9, 10, (40, 40)))
    assert 0.4 < hottest(terms + np.triu(np.full((40, 40), 1000))) / hottest(terms) < 2.5


def test_a_quadratic_shortest_path_is_found():
    k, rng = 6, np.random.default_rng(0)
    arcs = [(v, v + d) for v in range(k * k) for d in (1, k) if v + d < k * k and (d == k or (v + 1) % k)]
    costs, supply = np.triu(rng.integers(1, 10, (len(arcs), len(arcs)))), np.eye(k * k)[0] - np.eye(k * k)[-1]
    flows = sparse.coo_array((np.tile([1, -1], len(arcs)), (np.ravel(arcs), np.repeat(range(len(arcs)), 2))))

    def length(downs):
        stops = np.cumsum([0, *(k if step in downs else 1 for step in range(2 * k - 2))]).tolist()
        used = [arcs.index(arc) for arc in itertools.pairwise(stops)]
        return costs[np.ix_(used, used)].sum()

    best = min(map(length, itertools.combinations(range(2 * k - 2), k - 1)))
    rows = LinearConstraint(flows, supply, supply)
    assert (
        gpusearch.solve(
            costs, "qubo", constraints=rows, algorithm="weighting", target=best, rounds=60, seed=1, **QUICK
        ).value
        == best
    )


def test_a_planted_exact_cover_is_found():
    rng = np.random.default_rng(0)
    sets = np.vstack([rng.permutation(40).reshape(10, 4), [rng.permutation(40)[:4] for _ in range(290)]])
    rows = LinearConstraint(
        sparse.coo_array((np.ones(1200), (rng.permutation(sets).ravel(), np.repeat(range(300), 4)))), 1, 1
    )
    result = gpusearch.solve(
        np.eye(300), "qubo", constraints=rows, target=10, rounds=300, seed=1, settings=SEARCH_ALONE
    )
    assert result.value == 10


@pytest.mark.parametrize("member", ["cold", "frozen"])
def test_the_members_of_fixed_temperatures_are_still_accepted(member):
    model = constrained_model(60, 0.3)
    assert member in gpusearch.solve(model, "qubo", rounds=2, settings={f"{member}.hot": 0.05}).members
    assert gpusearch.solve(model, "qubo", rounds=5, seed=1, config="portfolio", algorithm=member).found_by == member
    assert gpusearch.solve(model, "qubo", rounds=5, seed=1, algorithm="anneal").found_by in ("anneal", "hunt")
