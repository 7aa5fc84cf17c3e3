import math
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings

from gpusearch import BackendError
from gpusearch.backends.cuda.gpu import open_gpu
from gpusearch.run.signals import ProgramSignals
from tests.support import DATA, USUAL_EXAMPLES

seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
settings.register_profile("wide", seeded, max_examples=USUAL_EXAMPLES)
settings.register_profile("quick", seeded, max_examples=USUAL_EXAMPLES // 4)
settings.load_profile("quick")


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the public benchmark graphs are not here; set GPUSEARCH_DATA to their folder")
    return DATA


@pytest.fixture(scope="module", params=["emulator", pytest.param("cuda", marks=pytest.mark.gpu)])
def backend(request):
    if request.param == "cuda":
        try:
            open_gpu()
        except BackendError as error:
            pytest.skip(f"no GPU: {error}")
    return request.param


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; returns its status, standard output and standard error."""
    from gpusearch.cli import execute

    def run(*arguments):
        try:
            status = execute([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def _no_earlier_ctrl_c():
    ProgramSignals._last_interrupt = -math.inf


@pytest.fixture(autouse=True, scope="session")
def _no_compiling_in_the_background():
    """The test workers already use every core, and would wait for a child process that has the lowest priority."""
    with patch("gpusearch.run.compilers.MOST_EDGES", -1):
        yield
