import io
import json
import os
import pty
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import gpusearch
from gpusearch.cli import fetching
from gpusearch.generators import FAMILIES
from gpusearch.run import known
from tests.support import ALGORITHMS, COMMAND, graph_for, random_graph, write_gset

KEYS = "problem value solution stop_reason elapsed time_to_best "
KEYS += "rounds steps seed trajectories backend ranks found_by best_known bound steps_to_best"


@pytest.fixture
def graph(tmp_path):
    return write_gset(tmp_path / "graph", graph_for("maxcut"))


@pytest.mark.parametrize("problem", ALGORITHMS)
def test_a_written_solution_is_confirmed_by_check_and_starts_another_run(cli, tmp_path, problem):
    graph, output = write_gset(tmp_path / "graph", graph_for(problem)), tmp_path / "solution"
    status, out, _ = cli(problem, graph, "--rounds", 9, "--output", output, "--json")
    printed = json.loads(out)
    assert (status, list(printed)) == (0, KEYS.split())
    assert output.read_text().split() == list(map(str, printed["solution"]))
    assert cli("check", problem, graph, output)[:2] == (0, f"feasible: {problem} {printed['value']}\n")
    assert f" {printed['value']}\n" in cli(problem, graph, "--rounds", 0, "--initial", output)[1]


def test_solutions_use_the_names_of_the_input_from_standard_input_too(cli, tmp_path, monkeypatch):
    content = 'from,to\n"New York",#1\n"#1","a,b"\n"a,b",Zürich\nZürich,"say ""hi"""\n'
    (tmp_path / "graph.csv").write_text(content, "utf-8")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
    assert cli("maxcut", "-", "--output", tmp_path / "cut")[0] == 0
    lines = (tmp_path / "cut").read_text("utf-8").splitlines()
    assert lines[0][:-1] == '"New York" '
    (tmp_path / "cut").write_text("\n".join(reversed(lines)), "utf-8")
    assert cli("check", "maxcut", tmp_path / "graph.csv", tmp_path / "cut")[:2] == (0, "feasible: maxcut 4\n")


def test_infeasibility_exits_1_with_the_reason(cli, tmp_path):
    graph = write_gset(tmp_path / "graph", random_graph(4, 1))
    assert cli("separator", graph, "--quiet") == (
        1,
        "",
        "gpusearch: error: there is no separator: the graph is complete\n",
    )
    (tmp_path / "sides").write_text("0\n0\n0\n1\n")
    assert cli("check", "bisection", graph, tmp_path / "sides")[:2] == (
        1,
        "infeasible: a side weighs 3, and the limit is 2\n",
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--output", "/no/such/folder/cut"], "cannot write"),
        (["--checkpoint", "/no/such/folder/run.h5"], "cannot write"),
        (["--output", "."], "is a folder"),
        (["--output", "graph"], "would overwrite the input"),
        (["--output", "x", "--checkpoint", "x"], "would overwrite the checkpoint"),
        (["--time", "-1"], "time limit"),
        (["--set", "sweeps"], "KEY=VALUE"),
        (["--format", "xml"], "unknown format"),
        (["--format", "dimacs"], "no problem line"),
        (["--initial", "graph"], "line"),
    ],
)
def test_bad_usage_exits_2_with_one_line_before_any_search(cli, graph, monkeypatch, arguments, message):
    monkeypatch.chdir(graph.parent)
    status, out, err = cli("maxcut", "graph", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_the_solution_is_printed_if_its_file_cannot_be_written(cli, graph):
    status, out, err = cli("maxcut", graph, "--rounds", 1, "--output", "/dev/full")
    assert status == 2 and "No space left" in err and len(json.loads(out)["solution"]) == 120


def test_ignored_weights_are_mentioned(cli, graph):
    assert "warning: clique ignores the edge weights" in cli("clique", graph, "--rounds", 0)[2]


def test_qubo_says_what_it_assumed_and_can_be_turned_around(cli, tmp_path):
    (tmp_path / "model").write_text("2 3\n1 1 1\n2 2 2\n1 2 -3\n")
    _, out, err = cli("qubo", tmp_path / "model", "--json")
    assert json.loads(out)["value"] == -3 and "minimising; Biq Mac" in err
    assert json.loads(cli("qubo", tmp_path / "model", "--json", "--maximize")[1])["value"] == 2


@pytest.mark.parametrize("kind", FAMILIES)
def test_generate_is_seeded_and_info_describes_it(cli, tmp_path, kind):
    texts = [cli("generate", kind, "-n", 1000, "--seed", seed)[1] for seed in (1, 1, 2)]
    assert texts[0] == texts[1] != texts[2]
    cli("generate", kind, "-n", 1000, "--output", tmp_path / "graph")
    facts = json.loads(cli("info", tmp_path / "graph", "--json")[1])
    assert (facts["format"], facts["n"]) == ("gset", 1000)
    assert 2 * facts["m"] / 1000 == pytest.approx(FAMILIES[kind][1], rel=0.1)


def test_demo_doctor_and_crosscheck_run(cli, graph):
    assert len(json.loads(cli("demo", "--rounds", 2, "--json")[1])["solution"]) == 20_000
    assert f"gpusearch  {gpusearch.__version__}" in cli("doctor")[1]
    assert "4 of 4 checks agree" in cli("crosscheck", "maxcut", graph, "--backend", "emulator")[1]


def test_help_loads_no_numerical_library():
    code = "import sys; from gpusearch.cli.parser import build_parser; build_parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.wide
def test_a_terminal_gets_a_live_line_and_a_log_gets_plain_ones(cli, graph):
    assert "best" in (log := cli("maxcut", graph, "--rounds", 3)[2]) and "\x1b" not in log
    ours, theirs = pty.openpty()
    shown, setting = b"", os.environ | {"TERM": "xterm"}
    with subprocess.Popen([*COMMAND, "maxcut", graph, "--rounds", "30"], stderr=theirs, env=setting), suppress(OSError):
        os.close(theirs)
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert b"\x1b[2K" in shown and b"steps/s" in shown


def test_a_benchmark_graph_is_recognised_for_the_summary(cli, data):
    assert "(best known 564, gap 0.000%)" in cli("maxcut", data / "gset" / "G11", "--target", 564, "--rounds", 500)[1]


def test_fetch_keeps_only_a_graph_with_the_right_fingerprint(cli, tmp_path, monkeypatch):
    served, cache, graph = tmp_path / "served", tmp_path / "cache", graph_for("maxcut")
    served.mkdir(), cache.mkdir()
    write_gset(served / "G1", graph), write_gset(served / "G2", random_graph(9, 0.5))
    table = [known.Benchmark(f"G{i}", "maxcut", graph.n, graph.m, known.fingerprint(graph), 0) for i in (1, 2, 3)]
    monkeypatch.setattr(fetching, "benchmarks", lambda: table)
    monkeypatch.setattr(fetching, "cache_folder", lambda topic: cache)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as server:
        monkeypatch.setattr(fetching, "HOME", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        outcomes = [cli("fetch", name) for name in ("g1", "G2", "G3", "G4")]
        server.shutdown()
    assert outcomes[0][:2] == cli("fetch", "G1")[:2] == (0, f"{cache / 'G1'}\n")
    for (status, _, err), message in zip(outcomes[1:], ("fingerprint", "404", "no G-set graph"), strict=True):
        assert status == 2 and message in err
    assert [path.name for path in cache.iterdir()] == ["G1"]


def test_a_report_stands_alone_and_keeps_names_as_text(cli, tmp_path):
    plain = graph_for("maxcut")
    names = [f"<script>{v}</script>" for v in range(plain.n)]
    graph = gpusearch.Graph(plain.offsets, plain.neighbors, plain.weights, names=names)
    files = [tmp_path / "<img src=x> $\\bad$.h5", tmp_path / "other.h5"]
    for seed, file in enumerate(files):
        gpusearch.solve(graph, rounds=5, seed=seed, checkpoint=file)
    assert cli("report", *files, "--output", tmp_path / "page.html")[0] == 0
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed((tmp_path / "page.html").read_text("utf-8"))
    assert tags.count("svg") == 3 and not {"script", "img", "link"} & set(tags)
    assert texts.count(str(files[0])) == 2 and any("<script>" in text for text in texts)
