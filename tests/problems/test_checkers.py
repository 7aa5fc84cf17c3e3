import pytest

import gpusearch
from gpusearch import Graph, InfeasibleError, InputError

PATH = Graph.from_edges([(0, 1), (1, 2), (2, 3)], [2, -3, 0.5], vertex_weights=[1, 2, 2, 1], names="abcd")

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")


@pytest.mark.parametrize(
    ("problem", "labels", "options", "value"),
    [
        ("maxcut", [0, 1, 0, 1], {}, -0.5),
        ("maxcut", {"d": 1, "c": 0, "b": 0, "a": 1}, {}, 2.5),
        ("clique", [0, 1, 1, 0], {}, 2),
        ("clique", [1, 0, 0, 1], {"complement": True}, 2),
        ("bisection", [0, 0, 1, 1], {}, -3),
        ("bisection", [0, 1, 1, 0], {"imbalance": 0.34}, 2.5),
        ("separator", [0, 2, 1, 1], {}, 2),
    ],
)
def test_a_feasible_solution_gets_its_value(problem, labels, options, value):
    assert gpusearch.check(PATH, problem, labels, **options) == value


@pytest.mark.parametrize(
    ("problem", "labels", "options", "reason"),
    [
        ("maxcut", [0, 2, 0, 1], {}, "labels go from 0 to 1"),
        ("clique", [1, 1, 1, 0], {}, "a and c are not adjacent"),
        ("clique", [1, 1, 0, 0], {"complement": True}, "a and b are adjacent"),
        ("bisection", [0, 1, 1, 0], {"imbalance": 0.33}, "weighs 4"),
        ("separator", [0, 1, 2, 1], {}, "from a to b"),
        ("separator", [0, 2, 0, 2], {}, "shore 1 has 0"),
        ("separator", [0, 2, 1, 1], {"max_shore": 1}, "shore 1 has 2"),
    ],
)
def test_an_infeasible_solution_gets_the_reason(problem, labels, options, reason):
    with pytest.raises(InfeasibleError, match=reason):
        gpusearch.check(PATH, problem, labels, **options)


@pytest.mark.parametrize("labels", [[0, 1], {"a": 1}])
def test_a_solution_must_cover_every_vertex(labels):
    with pytest.raises(InputError):
        gpusearch.check(PATH, "maxcut", labels)
