"""The search has not got worse: see bench/guard.py."""

import pytest

from bench import guard

pytestmark = [pytest.mark.wide, pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")]
BY_TITLE = {row.title: row for row in guard.ROWS}


@pytest.mark.parametrize("title", BY_TITLE)
def test_the_default_reaches_its_target_within_the_baselines_work(title):
    assert guard.ratio(BY_TITLE[title], {}) < guard.LIMIT


@pytest.mark.parametrize(
    ("title", "members"),
    [("maxcut:torus", "contraction"), ("maxcut:random", "population hunt"), ("bisection:random", "anneal")],
)
def test_the_guard_fails_without_a_useful_member(title, members):
    """On a random graph `hunt` stands in for `population`, as some of its anneals start from scratch."""
    assert guard.ratio(BY_TITLE[title], {f"{member}.share": 0 for member in members.split()}) >= guard.LIMIT


def test_the_guard_fails_if_a_wide_job_anneals_as_a_narrow_one_does():
    assert guard.ratio(BY_TITLE["maxcut:torus@32"], {"search.widen": False}) >= guard.LIMIT
