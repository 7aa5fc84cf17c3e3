"""The solutions that bench/records keeps are what they claim to be."""

import pytest

from bench.suites import select
from tests.support import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "bench" / "records").iterdir()), ids=lambda path: path.stem)
def test_a_record_passes_the_checker_and_beats_its_target(cli, data, path):
    problem, name = path.stem.split("-", 1)
    (case,) = select(problem, [name])
    limit = ["--max-shore", case.options["max_shore"]] if case.problem == "separator" else []
    status, out, _ = cli("check", case.problem, case.path(data), path, *limit)
    assert status == 0 and case.sign * int(out.split()[-1]) > case.sign * case.target
