"""The integers of saved plans, which users' streams hold. Add vectors, but never change one."""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import fastgft
from fastgft.export import fixed_point

TESTS = Path(__file__).parent
LINES = (TESTS / "saved_integers" / "vectors.jsonl").read_text("ascii").splitlines()
VECTORS = {f"{vector['plan']}-{vector['bits']}": vector for vector in map(json.loads, LINES)}


def digest(transform, n):
    """Of the results on 4,096 inputs of every size, from a source that no library can change."""
    noise = np.frombuffer(hashlib.shake_128(b"fastgft").digest(4096 * n * 4), "<i4")
    inputs = noise.reshape(-1, n) >> np.arange(4096)[:, None] % 32
    return hashlib.sha256(transform(inputs).astype("<i4").tobytes()).hexdigest()[:32]


def check(fixed, vector):
    n = len(vector["signal"])
    assert fixed.shift == vector["shift"]
    assert fixed.forward(vector["signal"]).tolist() == vector["coefficients"]
    assert fixed.inverse(vector["coefficients"]).tolist() == vector["signal"]
    limit = 2 ** (fixed.bits - 1)
    assert digest(lambda x: fixed.forward(np.clip(x, -limit, limit - 1)), n) == vector["forward"]
    assert digest(fixed.inverse, n) == vector["inverse"]


@pytest.mark.parametrize("name", VECTORS)
def test_a_plan(name):
    vector = VECTORS[name]
    check(fixed_point(fastgft.load(TESTS / vector["plan"]), bits=vector["bits"]), vector)


@pytest.mark.parametrize("name", VECTORS)
def test_resaved_plan_gives_same_integers(name):
    vector = VECTORS[name]
    resaved = fastgft.Plan.from_bytes(fastgft.load(TESTS / vector["plan"]).to_bytes())
    check(fixed_point(resaved, bits=vector["bits"]), vector)


def test_a_pickle():
    fixed = pickle.loads((TESTS / "saved_objects" / "v0.3" / "fixed_point.pickle").read_bytes())
    check(fixed, VECTORS["saved_integers/bidiag4x4.fgft-11"])
