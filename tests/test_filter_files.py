"""Plan formats 3 and 5, which hold a filter."""

import copy
import json
import pickle
import struct
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastgft
from fastgft import FilterPlan, Plan, PlanFileError, graphs
from filtering import matrix_of
from oracles import assert_close

# Never regenerate these: they stand for the files that users have saved.
# The matrices beside them came from LAPACK.
FOLDER = Path(__file__).parent / "saved_plans" / "v3"
each_file = pytest.mark.parametrize(
    "path",
    [
        FOLDER / f"{name}.fgft"
        for name in (
            "heat",
            "complex_bank",
            "solves_with_mass",
            "matrix",
            "transform",
            "solves_with_mass_matrix",
            "transform_with_mass_matrix",
        )
    ]
    + [
        FOLDER.with_name("v5") / f"{name}.fgft"
        for name in ("products", "pseudoinverse_with_mass_matrix", "complex_bank", "matrix")
    ],
    ids=lambda path: path.stem,
)


def with_payload(payload, version=3):
    return (
        b"\x89FGFT\r\n\x1a"
        + struct.pack("<IIQ", version, zlib.crc32(payload), len(payload))
        + payload
    )


@pytest.mark.usefixtures("each_instruction_set")
@each_file
def test_saved_filters_still_open_whole(path):
    plan, expected = fastgft.load(path), np.load(path.with_suffix(".npz"))
    assert f"v{path.read_bytes()[8]}" == path.parent.name
    assert_close(matrix_of(plan), expected["matrix"], atol=2e-10)
    assert plan.error == expected["error"]
    assert list(plan.names or []) == expected["names"].tolist()
    assert "why: " in plan.explain()


def test_a_pickled_filter_still_opens():
    plan = pickle.loads((FOLDER.parents[1] / "saved_objects/v0.3/filter.pickle").read_bytes())
    assert_close(matrix_of(plan), np.load(FOLDER / "heat.npz")["matrix"], atol=1e-10)


def test_copies_need_no_function(tmp_path):
    plan = fastgft.plan_filter(graphs.cycle(900), [lambda f: np.exp(-f), lambda f: f * f])
    plan.save(tmp_path / "bank.fgft")
    x = np.random.default_rng(0).normal(size=(9, 900))
    for other in (
        fastgft.load(tmp_path / "bank.fgft"),
        FilterPlan.from_bytes(bytearray(plan.to_bytes())),
        pickle.loads(pickle.dumps(plan)),
        copy.deepcopy(plan),
    ):
        assert_array_equal(other.apply(x), plan.apply(x))
        assert (other.explain(), repr(other)) == (plan.explain(), repr(plan))
    assert "bank of 2 filters on 900 nodes" in repr(plan)


def test_each_class_names_the_other():
    with pytest.raises(PlanFileError, match=r"is a filter.*FilterPlan"):
        Plan.from_bytes((FOLDER / "heat.fgft").read_bytes())
    with pytest.raises(PlanFileError, match="is a transform"):
        FilterPlan.from_bytes(fastgft.plan(graphs.path(3)).to_bytes())


@each_file
def test_every_truncation_is_refused(path):
    data = path.read_bytes()
    for size in range(0, len(data) - 24, 3):
        for damaged in (data[:size], with_payload(data[24 : 24 + size], data[8])):
            with pytest.raises(PlanFileError):
                FilterPlan.from_bytes(damaged)


@each_file
def test_a_changed_byte_is_refused_or_harmless(path):
    payload, rng, refused = path.read_bytes()[24:], np.random.default_rng(0), 0
    for place in np.r_[:28, rng.integers(len(payload), size=400)]:
        damaged = bytearray(payload)
        damaged[place] ^= int(rng.integers(1, 256))
        refused += 1
        with suppress(PlanFileError), np.errstate(all="ignore"):
            plan = FilterPlan.from_bytes(with_payload(bytes(damaged), path.read_bytes()[8]))
            assert plan.adjoint(plan.apply(np.ones((9, plan.n)))).shape == (9, plan.n)
            refused -= 1
    assert 40 < refused < 400


@pytest.mark.parametrize(
    "change", [{"domain": None}, {"domain": [0.0, 1.0]}, {"names": ["a"]}, {"outline": 3}]
)
def test_a_bad_description_is_refused(change):
    payload = (FOLDER / "heat.fgft").read_bytes()[24:]
    start = payload.index(b'{"domain"')
    text = json.dumps(json.loads(payload[start:]) | change).encode()
    with pytest.raises(PlanFileError, match="description"):
        FilterPlan.from_bytes(
            with_payload(payload[: start - 4] + struct.pack("<I", len(text)) + text)
        )
