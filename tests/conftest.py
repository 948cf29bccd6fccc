import gc
import os

# Parallel workers already fill the cores, and OpenBLAS's threads spin while they wait for one.
# It reads this when NumPy loads it. OMP_NUM_THREADS would also limit the threads under test.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, given, settings, strategies

import fastgft

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("sweep", settings.get_profile("seeded"), max_examples=500)
settings.load_profile("seeded")


def pytest_collection_finish():
    # Hypothesis's first run looks for the referrers of its generator, and misses frozen objects.
    given(strategies.none())(lambda _: None)()
    # Or every full garbage collection walks through all of PyTorch, pandas and matplotlib.
    gc.freeze()


@pytest.fixture(params=fastgft.instruction_sets())
def each_instruction_set(request):
    before = fastgft.instruction_set()
    fastgft.set_instruction_set(request.param)
    yield request.param
    fastgft.set_instruction_set(before)
