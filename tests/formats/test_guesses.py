"""What looks like an edge list in its first columns, and weights or constants in unusual places."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpusearch
from gpusearch import GpusearchWarning, InputError

MATRIX = nx.to_numpy_array(nx.wheel_graph(6), dtype=int) * 2
FRAME = pd.DataFrame(MATRIX, columns=[*"abcdef"])


@pytest.fixture
def file(tmp_path):
    def file(text, name="input"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return file


@pytest.mark.parametrize("frame", [FRAME, FRAME.set_axis(range(1, 7))])
def test_a_matrix_under_a_row_index_is_a_matrix(file, frame):
    graph = gpusearch.read(file(frame.to_csv()))
    assert (list(graph.names), graph.m, graph.weights.sum()) == ([*"abcdef"], 10, 40)


@pytest.mark.parametrize(
    ("text", "problem", "message"),
    [
        (FRAME[:5].to_csv(), "maxcut", "7 columns, but is no square matrix"),
        (FRAME.iloc[:, :5].to_csv(), "maxcut", "6 columns, but is no square matrix"),
        (FRAME[:4].to_csv(index=False, header=False), "maxcut", "6 columns, but is no square matrix"),
        (FRAME.set_axis(FRAME.columns).to_csv().replace("a,0", "a,NA"), "maxcut", "line 2: .*'NA'"),
        ("".join(f"{v} {(v + 1) % 8} {(v + 4) % 8} {(v + 7) % 8}\n" for v in range(8)), "maxcut", "neighbours"),
        ("0 1 2 1\n1 2 4 -1\n0 3 4 1\n", "qubo", "three variables"),
        ("c clauses\n3 1 -2 0\nh 2 3 0\n", "qubo", "clauses"),
        ("# u\nv 4\nw 1\n# v\nw 2\n", "maxcut", "LGL"),
    ],
)
def test_other_tables_are_not_taken_for_edges(file, text, problem, message):
    with pytest.raises(InputError, match=message):
        gpusearch.solve(file(text), problem)


def test_edges_with_a_time_or_among_comments_are_still_edges(file):
    with pytest.warns(GpusearchWarning, match="column 3 as the weight"):
        assert gpusearch.read(file("1 2 3 1600000000\n2 4 1 1600000009\n")).m == 2
    assert gpusearch.read(file("# 1\n1 2\n1 3\n# 2\n2 3\n")).m == 3


def test_a_frame_goes_by_its_labels():
    adjacency = nx.to_pandas_adjacency(nx.relabel_nodes(nx.cycle_graph(6), dict(enumerate("uvwxyz"))))
    assert gpusearch.solve(adjacency[::-1]).value == 6
    large = pd.DataFrame({"source": np.array([2**63 + 1, 2**63 + 2], np.uint64), "target": [5, 5]})
    assert set(gpusearch.solve(large).sample) == {2**63 + 1, 2**63 + 2, 5}


def test_graphml_weights_are_not_dropped_in_silence(file):
    edges = '<node id="a"/><node id="b"/><edge source="a" target="b"><data key="k">4</data></edge>'
    text = f'<graphml><key id="k" for="{{}}" attr.name="{{}}" attr.type="{{}}"/><graph>{edges}</graph></graphml>'
    assert gpusearch.read(file(text.format("node", "weight", "int"))).weights[0] == 4
    with pytest.warns(GpusearchWarning, match="--weight 'Tie Strength'"):
        gpusearch.read(file(text.format("edge", "Tie Strength", "string")))


def test_a_constant_in_a_comment_counts(file):
    assert gpusearch.solve(file("# ObjectiveOffset 10\n2 3\n1 1 -3\n1 2 1\n2 2 -4\n"), "qubo").value == 5


QPLIB = "m\nLBL\nmaximize\n3\n{}\n1\n1\n3 5\n0\n0\n1e30\n-1e30\n0\n1\n0\n" + "0\n" * 8


def test_a_qplib_solution_lists_what_is_not_zero(file):
    assert gpusearch.check(file(QPLIB.format(1)), "qubo", file("objvar 6.0\nb2 1.0000\nb4 1.0000\n", "solution")) == 6


def test_an_absurd_count_of_rows_is_refused_before_it_is_allocated(file, monkeypatch):
    monkeypatch.setattr(gpusearch.memory, "spare_memory", lambda: 2**30)
    with pytest.raises(InputError, match="would need about"):
        gpusearch.read(file(QPLIB.format(50_000_000)))
