"""The built-in trials must run every function of every CUDA kernel."""

import re

import pytest

from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.backends.cuda.sources import read_source
from gpusearch.problems.catalog import PROBLEMS
from gpusearch.run.crosscheck import built_in_trials, compare
from tests.support import ROOT

FUNCTION = re.compile(
    r"^ *(?:__device__|KERNEL) (?!inline \w+ operator)[^;{}\\]*?(\w+)\([^;{}\\]*\) (?:const )?\{", re.MULTILINE
)
TRACER = """
#include <cstdio>
#include <cstdlib>
static void reached(const char* name) {
    FILE* trace = fopen(getenv("TRACE"), "a");
    fprintf(trace, "%s\\n", name);
    fclose(trace);
}
"""


class Traced(Emulator):
    """Each function writes its name to the file $TRACE the first time that it runs."""

    def compile(self, source, name):
        traced = FUNCTION.sub(
            lambda x: f'{x[0]} static bool seen; if (!seen) seen = 1, reached("{name} {x[1]}");', source
        )
        return super().compile(TRACER + traced, name)


@pytest.mark.wide
def test_the_short_crosscheck_reaches_every_function_of_each_kernel_and_of_the_headers(monkeypatch, tmp_path):
    monkeypatch.setenv("TRACE", str(tmp_path / "trace"))
    for problem in (one for one in PROBLEMS.values() if not one.family):
        for _, trial in built_in_trials(problem, short=True):
            compare(trial, Traced())
    reached = [line.split() for line in (tmp_path / "trace").read_text().splitlines()]
    missed = {}
    for path in (ROOT / "kernels").glob("*.cu*"):
        own = {function for kernel, function in reached if path.suffix == ".cuh" or kernel == path.stem}
        functions = set(FUNCTION.findall(read_source(path.name)))
        assert functions, path.name
        missed[path.name] = functions - own
    assert {name: functions for name, functions in missed.items() if functions} == {}
    assert ["maxcut_sliced", "resample"] in reached
