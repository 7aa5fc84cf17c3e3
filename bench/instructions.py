"""The instructions of the bit-sliced sweep, counted in the machine code that NVRTC makes for sm_80."""

import re
import subprocess
from importlib.metadata import files
from tempfile import NamedTemporaryFile
from typing import NamedTuple

import numpy as np

from bench.nvrtc import compile_for
from gpusearch.backends.cuda.sources import kernel_source


class SweepCounts(NamedTuple):
    """For a thread that moves a vertex of at most seven edges of weight ±1, in 32 replicas."""

    per_vertex: int
    per_quad: int
    registers: int
    spilled_bytes: int


def count_sweep() -> SweepCounts:
    usage = compile_for(kernel_source("maxcut_sliced", (np.dtype(np.int8), np.dtype(np.int8)), False), 80)
    lines = [line for line in _disassembled(usage.binary).splitlines() if re.match(r"\s+/\*|\.L_", line)]
    labels = {line[:-1]: i for i, line in enumerate(lines) if line.startswith(".L_")}
    jumps = [(i, labels[match[1]]) for i, line in enumerate(lines) if (match := re.search(r"BRA `\((\S+)\)", line))]

    def has(span: range, word: str) -> bool:
        return any(word in lines[i] for i in span)

    def size(span: range) -> int:
        return sum(not lines[i].startswith(".L_") for i in span)

    loops = [range(to, at + 1) for at, to in jumps if to < at and has(range(to, at), "LDG.E.128")]
    vertex = min((loop for loop in loops if has(loop, "STS ")), key=len)
    quad, heavier = (loop for loop in loops if loop != vertex and loop[0] in vertex)
    # With weights of 1, one branch skips all that belongs to the loop over heavier edges.
    skipped = max((range(at + 1, to) for at, to in jumps if quad[-1] < at < heavier[0] < to in vertex), key=len)
    return SweepCounts(size(vertex) - size(skipped) - size(quad), size(quad), usage.registers, usage.spilled_bytes)


def _disassembled(binary: bytes) -> str:
    tool = next(file.locate() for file in files("nvidia-cuda-nvdisasm") or () if file.name == "nvdisasm")
    with NamedTemporaryFile(suffix=".cubin") as file:
        file.write(binary)
        file.flush()
        return subprocess.check_output([str(tool), "-c", file.name], text=True)
