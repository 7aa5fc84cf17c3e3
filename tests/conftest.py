import math

import pytest
from hypothesis import HealthCheck, settings

from gpusearch.run.signals import ProgramSignals
from tests.support import DATA

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the public benchmark graphs are not here; set GPUSEARCH_DATA to their folder")
    return DATA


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
