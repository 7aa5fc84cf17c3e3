"""Every variant of every kernel compiles for real GPUs, with the options of a real launch."""

import os

import numpy as np
import pytest

from bench.nvrtc import compile_for
from gpusearch.backends.cuda.device import MAX_REGISTERS
from gpusearch.backends.cuda.sources import NVRTC_OPTIONS, kernel_source
from gpusearch.problems.maxcut import sliced_kernel
from tests.support import KERNELS, ON_MATRIX, ROOT

ALL = ("i1", "i2", "i4", "i8")
WIDTHS = {
    **{f"maxcut_{name}": ["i2 i1", "i4 i1", "i4 i2", "i4", "i8"] for name in ON_MATRIX},
    "clique_anneal": ["i4", "i8"],
    "maxcut_sliced": ["i1"],
    "clique_dls": ["i8"],
    "constrained_anneal": ["i8"],
    "bisection_eo": ["i2", "i8"],
    "separator_its": ["i2", "i8"],
    "clique_cover": ["i8"],
    "trade": ["u4"],
    "bisection_anneal": ["i2", "i4"],
    "separator_anneal": ["i2", "i4"],
}
PARTS = {"maxcut_sliced": [1, 2, 4, 8, 16, 32], "maxcut_anneal": [1, 2, 4]}
QUICK = ["constrained_swaps", "clique_anneal"]
NAMES = sorted(path.stem for path in (ROOT / "kernels").glob("*.cu"))


def macros_of(name):
    return sliced_kernel.KERNEL.macros if name == "maxcut_sliced" else ()


def test_every_cuda_file_has_a_twin():
    assert sorted(f"{problem}_{algorithm}" for problem, algorithm in KERNELS) == sorted(set(NAMES) - {"trade"})


VARIANTS = [
    pytest.param(
        name, width, architecture, marks=[pytest.mark.wide] if place or architecture != 80 or name not in QUICK else []
    )
    for name in NAMES
    for place, width in enumerate(WIDTHS.get(name, ALL))
    for architecture in (70, 80, 90, 120)
]


@pytest.mark.parametrize(("name", "width", "architecture"), VARIANTS)
def test_it_compiles_without_spills(name, width, architecture):
    staged = [(False, 1), *((True, parts) for parts in PARTS[name])] if name in PARTS else [(True, 0)]
    for in_shared, parts in [(False, 0), *staged]:
        source = kernel_source(name, (np.dtype(width[:2]), np.dtype(width[-2:])), in_shared, parts, macros_of(name))
        usage = compile_for(source, architecture)
        assert usage.spilled_bytes == 0, (in_shared, parts)
        assert 0 < usage.registers <= MAX_REGISTERS


@pytest.mark.wide
@pytest.mark.parametrize("architecture", [70, 80, 90, 120])
@pytest.mark.parametrize("words", [2, 4, 8])
def test_the_narrow_annealers_compile_without_spills(words, architecture):
    kernel, types = sliced_kernel.kernel_for(words), (np.dtype("i1"),) * 2
    for in_shared, parts in [(False, 0), (False, 1), (True, 1), (True, 2), (True, kernel.most_parts)]:
        usage = compile_for(kernel_source(kernel.name, types, in_shared, parts, kernel.macros), architecture)
        assert usage.spilled_bytes == 0, (in_shared, parts)


@pytest.mark.parametrize("names", [["maxcut_pts"], pytest.param(NAMES, marks=pytest.mark.wide)])
def test_kernels_compile_through_cupys_own_call(monkeypatch, names):
    """Only the query for the device is replaced. `make test-all` also runs this with NVRTC 12.8."""
    compiler = pytest.importorskip("cupy.cuda.compiler")
    if expected := os.environ.get("EXPECTED_NVRTC"):
        assert ".".join(map(str, compiler._get_nvrtc_version())) == expected
    monkeypatch.setattr(compiler, "_get_arch", lambda: "80")
    monkeypatch.setattr(
        compiler, "_get_arch_for_options_for_nvrtc", compiler._get_arch_for_options_for_nvrtc.__wrapped__
    )
    for name in names:
        width = WIDTHS.get(name, ALL)[0]
        source = kernel_source(name, (np.dtype(width[:2]), np.dtype(width[-2:])), False, 0, macros_of(name))
        binary, _ = compiler.compile_using_nvrtc(source, NVRTC_OPTIONS)
        assert name.encode() in binary
