"""A kernel's CUDA source as one text, which the GPU's compiler and the emulator's both get."""

import hashlib
import re
from importlib.resources import files
from typing import Any

import numpy as np

from gpusearch.backends.cuda.arguments import c_type

NVRTC_OPTIONS = ("--std=c++17", "--device-as-default-execution-space")

_INCLUDE = re.compile(r'^#include "(.+)"\n', re.MULTILINE)


def read_source(path: str) -> str:
    return files("gpusearch.kernels").joinpath(*path.split("/")).read_text(encoding="utf-8")


def kernel_source(name: str, gain: np.dtype[Any], in_shared: bool) -> str:
    """With its headers spelled out, so that any cache keyed by the text sees an edit to one of them."""
    included = set()

    def expand(path: str) -> str:
        if path in included:
            return ""
        included.add(path)
        return _INCLUDE.sub(lambda match: expand(match[1]), read_source(path).replace("#pragma once\n", ""))

    return f"#define GAIN {c_type(gain)}\n#define IN_SHARED {int(in_shared)}\n" + expand(f"{name}.cu")


def kernel_version() -> str:
    """A hash of all the CUDA sources."""
    names = sorted(file.name for file in files("gpusearch.kernels").iterdir() if ".cu" in file.name)
    return hashlib.sha256("".join(map(read_source, names)).encode()).hexdigest()[:16]
