"""A kernel's CUDA source as one text, which the GPU's compiler and the emulator's both get."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from gpusearch.backends.cuda.arguments import c_type

NVRTC_OPTIONS = ("--std=c++17",)
"""CuPy adds --device-as-default-execution-space itself, and NVRTC 12.8 refuses it twice."""

_INCLUDE = re.compile(r'^#include "(.+)"\n', re.MULTILINE)


def read_source(path: str) -> str:
    return files("gpusearch.kernels").joinpath(*path.split("/")).read_text(encoding="utf-8")


def kernel_source(
    name: str,
    types: tuple[np.dtype[Any], np.dtype[Any]],
    all_shared: bool,
    parts: int = 0,
    own_macros: Iterable[tuple[str, int]] = (),
) -> str:
    """The source with its headers spelled out, so that any cache keyed by the text sees an edit to one of them."""
    included = set()

    def expand(path: str) -> str:
        if path in included:
            return ""
        included.add(path)
        return _INCLUDE.sub(lambda match: expand(match[1]), read_source(path).replace("#pragma once\n", ""))

    macros = {"GAIN": c_type(types[0]), "WEIGHT": c_type(types[1]), "ALL_SHARED": int(all_shared), "PARTS": parts}
    macros.update(own_macros)
    return "".join(f"#define {macro} {value}\n" for macro, value in macros.items()) + expand(f"{name}.cu")


@cache
def kernel_version() -> str:
    """A hash of all the CUDA sources."""
    names = sorted(file.name for file in files("gpusearch.kernels").iterdir() if ".cu" in file.name)
    return hashlib.sha256("".join(map(read_source, names)).encode()).hexdigest()[:16]
