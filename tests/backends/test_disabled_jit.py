"""Numba's switch for debugging cannot apply to our kernels."""

import os
import subprocess
import sys


def test_a_disabled_jit_gets_a_message_that_names_the_variable(tmp_path):
    (tmp_path / "ring").write_text("".join(f"{v} {(v + 1) % 99}\n" for v in range(99)))
    command = [sys.executable, "-m", "gpusearch", "maxcut", tmp_path / "ring", "--rounds", "1"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in done.stderr and "Traceback" not in done.stderr
