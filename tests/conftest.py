import gc
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

gc.set_threshold(100_000)  # at the usual 700, the collector takes a tenth of the tests' time
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # in the processes that tests start
matplotlib.use("Agg")
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def real_logs():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real delay logs are not in ../shared/data")
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot

    matplotlib.pyplot.close("all")
