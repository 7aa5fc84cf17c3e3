"""Building a kernel for the emulator, with static checks that the host's arguments match its signature."""

import ctypes
import hashlib
import os
import platform
import re
import shlex
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gpusearch.backends.compiling import compiling
from gpusearch.backends.cuda.arguments import Field, c_type
from gpusearch.backends.cuda.sources import read_source
from gpusearch.errors import BackendError
from gpusearch.files import cache_folder

Types = tuple[tuple[np.dtype[Any], tuple[Field, ...]], ...]

_PARAMETERS = ("inputs", "state", "steps")
_FLAGS = ("-std=c++17", "-O1", "-fPIC", "-fno-strict-aliasing", "-fvisibility=hidden", "-w")
_SANITIZERS = ("-O0", "-g1", "-DSANITIZED", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")

_ENTRY = """
using Parameters = emulator::Signature<decltype({name})>;
{checks}
extern "C" __attribute__((visibility("default")))
const char* emulate(void** values, int blocks, int threads, int shared, unsigned seed, emulator::Counts* counts) {{
    auto body = [](void** v) {{
        {name}(*(Parameters::inputs*)v[0], *(Parameters::state*)v[1], *(Parameters::steps*)v[2]);
    }};
    return emulator::launch(body, values, blocks, threads, shared, seed, counts);
}}
"""


def compiler() -> list[str]:
    return shlex.split(os.environ.get("CXX") or "c++")


@cache
def build_kernel(source: str, name: str, types: Types, sanitize: bool) -> Any:
    """The kernel's entry point, from the cache on disk or else newly compiled."""
    if len(types) != len(_PARAMETERS):
        raise BackendError(f"{name} takes {len(_PARAMETERS)} arguments, not {len(types)}")
    flags = _FLAGS + _SANITIZERS * sanitize
    shim = read_source("emulator/cuda.hpp")
    runtime = read_source("emulator/runtime.cpp").replace('#include "cuda.hpp"', shim)
    fibers = _built("the emulator", runtime, (*flags, "-c"))
    text = f"{shim}\n#line 1\n{source}" + _ENTRY.format(name=name, checks="\n".join(_checks(types)))
    entry = ctypes.CDLL(str(_built(f"{name} for the emulator", text, (*flags, "-shared", str(fibers))))).emulate
    entry.restype = ctypes.c_char_p
    return entry


def _checks(types: Types) -> Iterator[str]:
    def check(condition: str, what: str, dtype: object) -> str:
        return f'static_assert({condition}, "argument {what} is {dtype}, which differs from the signature");'

    for parameter, (dtype, fields) in zip(_PARAMETERS, types, strict=True):
        struct = f"Parameters::{parameter}"
        if not fields:
            yield check(f"emulator::same<{struct}, {c_type(dtype)}>", parameter, dtype)
        for field in fields:
            path = f"{parameter}.{field.path}"
            declared = f"decltype((({struct}*)0)->{field.path})"
            item = f"{declared}::Item" if field.is_array else declared
            if field.dtype.fields:
                yield check(f"sizeof({item}) == {field.dtype.itemsize}", path, f"{field.dtype.itemsize} bytes")
                for counter, (_, offset, *_) in field.dtype.fields.items():
                    yield check(
                        f"__builtin_offsetof({item}, {counter}) == {offset}", f"{path}.{counter}", f"at {offset}"
                    )
            else:
                yield check(f"emulator::same<const {item}, const {c_type(field.dtype)}>", path, field.dtype)
            yield check(f"__builtin_offsetof({struct}, {field.path}) == {field.offset}", path, f"at {field.offset}")
        yield check(f"sizeof({struct}) == {dtype.itemsize}", parameter, f"{dtype.itemsize} bytes")


def _built(what: str, text: str, flags: tuple[str, ...]) -> Path:
    command = [*compiler(), *flags]
    key = hashlib.sha256(repr((platform.machine(), command, text)).encode()).hexdigest()[:24]
    target = cache_folder("emulator") / (key + (".o" if "-c" in flags else ".so"))
    if target.exists():
        return target
    with compiling(), TemporaryDirectory(dir=target.parent) as folder:
        source, draft = Path(folder, "kernel.cpp"), Path(folder, target.name)
        source.write_text(text.replace("#pragma once", ""), encoding="utf-8")
        try:
            done = subprocess.run([*command, source, "-o", draft], capture_output=True, text=True, check=False)
        except OSError as error:
            raise BackendError(
                f"the emulator needs a C++17 compiler, and {command[0]} does not run; set CXX"
            ) from error
        if done.returncode:
            mismatch = re.search(r"argument [\w.]+ is [\w ]+, which differs from the signature", done.stderr)
            raise BackendError(f"compiling {what} failed: {mismatch[0] if mismatch else done.stderr[:2000]}")
        draft.replace(target)
    return target
