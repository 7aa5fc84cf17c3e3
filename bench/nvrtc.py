"""Compiling a kernel for a GPU that is not there, to learn its registers and spills."""

import re
from typing import Any, NamedTuple

from cuda.bindings import nvrtc

from gpusearch.backends.cuda.sources import NVRTC_OPTIONS

CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")
"""What CuPy adds to ours, besides the architecture."""


class Usage(NamedTuple):
    registers: int
    spilled_bytes: int
    binary: bytes


def compile_for(source: str, architecture: int) -> Usage:
    options = (
        *NVRTC_OPTIONS,
        *CUPY_OPTIONS,
        f"-arch=sm_{architecture}",
        "--ptxas-options=-v",
        "--no-cache",
        "-lineinfo",
    )
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
    log: Any = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    binary: Any = bytearray(nvrtc.nvrtcGetCUBINSize(program)[1] or 0)
    nvrtc.nvrtcGetCUBIN(program, binary)
    nvrtc.nvrtcDestroyProgram(program)
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise RuntimeError(log.decode())

    def count(pattern: str) -> int:
        return max(map(int, re.findall(pattern, log.decode())))

    return Usage(count(r"Used (\d+) registers"), count(r"(\d+) bytes spill"), bytes(binary))
