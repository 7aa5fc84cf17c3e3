import multiprocessing
import signal

import networkx
import numpy as np
import pytest
from scipy import sparse

import gpusearch
from gpusearch import Graph, InputError
from gpusearch.backends.jit import jit
from gpusearch.run.signals import Signals
from tests.support import QUICK, ROOT, graph_for

PATH = np.array([[0, 2, 0, 0], [2, 0, 3, 0], [0, 3, 0, -1], [0, 0, -1, 0]])
EDGES = [(0, 1, 2), (1, 2, 3), (2, 3, -1)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "graph",
    [
        PATH,
        np.triu(PATH),
        PATH / 1.0,
        sparse.csr_array(PATH),
        sparse.coo_matrix(PATH),
        EDGES,
        np.array([*EDGES, (0, 3, 0)]),
    ]
    + [networkx.from_numpy_array(PATH, create_using=kind) for kind in (networkx.Graph, networkx.DiGraph)],
    ids=lambda graph: type(graph).__name__,
)
def test_every_kind_of_input_gives_the_same_cut(graph):
    result = gpusearch.solve(graph)
    assert result.value == 5 and sorted(result.parts, key=len) == [{1}, {0, 2, 3}]


def test_parts_come_back_in_the_callers_labels():
    graph = networkx.path_graph(["a", ("b", 1), 3.5, frozenset(), 0])
    networkx.set_node_attributes(graph, {3.5: 0.5}, "weight")
    result = gpusearch.solve(graph, "separator", rounds=20, **QUICK)
    assert (result.value, result.parts[2]) == (0.5, {3.5})
    assert gpusearch.solve({("x", "x"): -1, ("x", "y"): 3, ("y", "y"): -2}, "qubo").parts[1] == {"y"}
    assert gpusearch.solve([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")], "clique").parts[1] == set("abc")


@pytest.mark.parametrize(
    ("graph", "problem", "message"),
    [
        (42, "maxcut", "cannot make a graph of a int"),
        (np.zeros((4, 5)), "maxcut", "neither a square matrix nor"),
        (np.array([[0, 1], [1, 2]]), "maxcut", "could be a matrix or edges"),
        (sparse.eye_array(3, 4), "maxcut", "square"),
        ([(0, 1, float("nan"))], "maxcut", "finite"),
        ([(0, 1, "heavy")], "maxcut", "real numbers"),
        ([(0, 1), (1, 2, 3)], "maxcut", "must all be"),
        (Graph.from_edges([(0, 1)]), "qubo", "needs a model"),
        (EDGES, "colouring", "unknown problem"),
    ],
)
def test_unusable_input_is_named(graph, problem, message):
    with pytest.raises(InputError, match=message):
        gpusearch.solve(graph, problem)


def test_a_graph_is_immutable_and_leaves_the_callers_arrays_alone():
    loads = np.array([1, 2])
    graph = Graph.from_edges([(0, 1)], [3], vertex_weights=loads)
    loads[0] = 9
    assert graph.vertex_weights.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        graph.weights[0] = 1


def test_a_callback_hears_each_improvement_and_can_stop_the_run(capsys):
    graph, heard = graph_for("maxcut", 1000), []

    def callback(improvement, solution):
        assert gpusearch.check(graph, "maxcut", solution) == improvement.value
        heard.append(improvement)
        return len(heard) == 2

    result = gpusearch.solve(graph, rounds=500, callback=callback, **QUICK)
    assert (result.history, result.stop_reason) == (tuple(heard), "interrupted") and len(heard) == 2
    assert result.time_to(heard[1].value) == heard[1].elapsed and result.time_to(10**9) is None
    assert capsys.readouterr() == ("", "")


def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        gpusearch.solve(graph_for("maxcut"), callback=lambda step, _: step.round and 1 / 0, **QUICK)


def test_ctrl_c_becomes_a_request_to_stop_and_the_handler_is_put_back():
    signals, before = Signals(("SIGINT",)), signal.getsignal(signal.SIGINT)
    with signals.caught():
        signal.raise_signal(signal.SIGINT)
    assert signals.received == signal.SIGINT and signal.getsignal(signal.SIGINT) is before


def test_the_package_is_typed_and_its_public_names_are_documented():
    manual = (ROOT / "docs" / "api.md").read_text()
    assert (ROOT / "gpusearch" / "py.typed").exists()
    for name in gpusearch.__all__:
        assert getattr(gpusearch, name) and f"### {name}\n" in manual, name


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_load_kernels_that_its_parent_has_not():
    @jit
    def double(x):
        return 2 * x

    assert double(2) == 4
    child = multiprocessing.get_context("fork").Process(target=double, args=(2.5,))
    child.start()
    child.join()
    assert child.exitcode == 0
