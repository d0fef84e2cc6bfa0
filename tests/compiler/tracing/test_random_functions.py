"""Random functions over a zoo of types give what CPython gives. PLANNER_TEST_EFFORT multiplies their number."""

import os
import random
from collections import Counter

import pytest

from tests.compiler.tracing.oracle import Outcome, compare
from tests.compiler.tracing.random_functions import random_function

EFFORT = int(os.environ.get("PLANNER_TEST_EFFORT", "1"))
BATCH = 100


@pytest.mark.parametrize("batch", range(4 * EFFORT))
def test_kernels_agree_with_python(batch):
    seeds = range(batch * BATCH, (batch + 1) * BATCH)
    outcomes = Counter(compare(random_function(random.Random(x)), seed=x, jit=x % BATCH < 3)[0] for x in seeds)
    assert outcomes[Outcome.COMPILED] > BATCH // 3  # Or else the test would only compare Python with itself.
