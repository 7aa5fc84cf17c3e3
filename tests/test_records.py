"""The solutions that bench/records keeps are what they claim to be."""

from types import SimpleNamespace

import numpy as np
import pytest

import gpusearch
from bench.quality import keep_record
from bench.suites import Case, select
from tests.support import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "bench" / "records").iterdir()), ids=lambda path: path.stem)
def test_a_record_passes_the_checker_and_beats_its_target(cli, data, path):
    problem, name = path.stem.split("-", 1)
    (case,) = select(problem, [name])
    limit = ["--max-shore", case.options["max_shore"]] if case.problem == "separator" else []
    status, out, _ = cli("check", case.problem, case.path(data), path, *limit)
    assert status == 0 and case.sign * int(out.split()[-1]) > case.sign * case.target


def test_only_a_better_solution_replaces_a_record(tmp_path):
    path = gpusearch.Graph.from_edges([(0, 1), (1, 2), (2, 3), (3, 4)])
    case, kept = Case("separator", "path", 4, {"max_shore": 3}, sign=-1), []
    for labels in ([0, 2, 2, 1, 1], [0, 2, 2, 2, 1], [0, 0, 2, 1, 1]):
        keep_record(tmp_path, case, path, SimpleNamespace(value=labels.count(2), solution=np.array(labels)))
        kept.append(gpusearch.check(path, "separator", tmp_path / "separator-path.txt"))
    assert kept == [2, 2, 1]
