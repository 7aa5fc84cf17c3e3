"""Whole processes: how long they take, how much memory, and what they print."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

GPUSEARCH = (sys.executable, "-m", "gpusearch")
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def start(*command: object, **environment: str) -> subprocess.Popen[str]:
    pipes: Any = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    heed_sigint = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
    return subprocess.Popen(list(map(str, command)), env=os.environ | environment, preexec_fn=heed_sigint, **pipes)


def measure(*command: object, **environment: str) -> Usage:
    began, process = time.perf_counter(), start(*command, **environment)
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return Usage(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6, output)
