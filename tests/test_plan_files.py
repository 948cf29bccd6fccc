import copy
import os
import pickle
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastgft
from fastgft import Plan, PlanFileError, graphs
from fastgft.export import fixed_point
from oracles import assert_close

# Never regenerate these: they stand for the files that users have saved.
SAVED = sorted((Path(__file__).parent / "saved_plans").glob("v[124]/*.fgft"))
SAVED_V1 = [path for path in SAVED if path.parent.name == "v1"]
PLAN = fastgft.plan(graphs.skeleton15())
DATA = PLAN.to_bytes()


def with_payload(payload, version=2):
    return DATA[:8] + struct.pack("<IIQ", version, zlib.crc32(payload), len(payload)) + payload


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_saved_plans_still_open_whole(path):
    plan, expected = fastgft.load(path), np.load(path.with_suffix(".npz"))
    assert_close(plan.forward(expected["signals"]), expected["coefficients"], atol=1e-13)
    vectors = expected["basis"].shape[1]  # of a large plan, only the first were kept
    assert_close(plan.basis()[:, :vectors], expected["basis"], atol=1e-14)
    assert_array_equal(plan.frequencies, expected["frequencies"])
    assert plan.error == expected["error"]
    assert list(plan.ops) == expected["ops"].tolist()
    assert list(plan.names or []) == expected["names"].tolist()


def test_saved_plans_are_present():
    versions = [path.read_bytes()[8] for path in SAVED]
    assert [f"v{version}" for version in versions] == [path.parent.name for path in SAVED]
    assert versions.count(1) >= 9
    assert versions.count(2) >= 5
    assert versions.count(4) >= 2


def test_new_plans_are_written_in_format_2():
    plans = [PLAN, PLAN.truncate(3), PLAN.align(PLAN.basis()), fastgft.plan(graphs.path(1))]
    assert [plan.to_bytes()[8] for plan in plans] == [2] * 4


@pytest.mark.parametrize("path", SAVED_V1, ids=lambda path: path.stem)
def test_format_1_plan_is_resaved_unchanged_in_format_2(path):
    original = fastgft.load(path)
    data = original.to_bytes()
    assert data[8] == 2
    resaved = Plan.from_bytes(data)
    assert_array_equal(resaved.basis(), original.basis())
    assert_array_equal(resaved.frequencies, original.frequencies)
    assert (resaved.names, resaved.error) == (original.names, original.error)
    for factor, expected in zip(resaved.factors(), original.factors(), strict=True):
        assert factor.shape == expected.shape
        # The order of the entries determines the rounding in fixed point.
        for attribute in ("indptr", "indices", "data"):
            assert_array_equal(getattr(factor, attribute), getattr(expected, attribute))
    x = np.random.default_rng(0).integers(-256, 256, (200, original.n))
    if len(original.frequencies) == original.n:
        assert_array_equal(fixed_point(resaved).forward(x), fixed_point(original).forward(x))


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("path", SAVED_V1, ids=lambda path: path.stem)
def test_formats_1_and_2_take_same_route(path):
    original = fastgft.load(path)  # Its executor parses the bytes in format 1.
    resaved = Plan.from_bytes(original.to_bytes())
    for signal_count in (1, 7, 500):
        x = np.random.default_rng(0).normal(size=(signal_count, original.n))
        assert resaved.explain(x) == original.explain(x)
        assert_array_equal(resaved.forward(x), original.forward(x))


def test_round_trips(tmp_path):
    PLAN.save(tmp_path / "plan.fgft")
    x = np.random.default_rng(0).normal(size=(20, 15))
    for plan in (
        fastgft.load(tmp_path / "plan.fgft"),
        pickle.loads(pickle.dumps(PLAN)),
        copy.deepcopy(PLAN),
        Plan.from_bytes(bytearray(DATA)),
    ):
        assert_array_equal(plan.forward(x), PLAN.forward(x))
        assert (plan.explain(), plan.names, plan.error) == (PLAN.explain(), PLAN.names, PLAN.error)
        assert plan.to_bytes() == DATA


def test_a_pickle_holds_the_file_and_only_public_names():
    assert DATA in pickle.dumps(PLAN)
    assert b"fastgft._" not in pickle.dumps(PLAN)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "truncated"),
        (DATA[:20], "truncated"),
        (DATA[:-1], "truncated"),
        (DATA + b"\n", "longer than its header"),
        (DATA[:99] + bytes([DATA[99] ^ 1]) + DATA[100:], "corrupted.*checksum"),
        (DATA[:8] + bytes([99]) + DATA[9:], "version 99.*upgrade"),
        (pickle.dumps(PLAN), "not a fastgft plan"),
        (with_payload(struct.pack("<II", 2**30, 1) + DATA[32:]), "past the end"),
        (with_payload(DATA[24:-1] + b"?"), "description"),
        (with_payload(DATA[24:].replace(b'"head"', b'"neck"')), "description"),
    ],
    ids=range(10),
)
def test_damaged_files(tmp_path, data, words):
    (tmp_path / "bad.fgft").write_bytes(data)
    with pytest.raises(PlanFileError, match=f"bad.fgft: .*{words}"):
        fastgft.load(tmp_path / "bad.fgft")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("disk full")

    path = tmp_path / "plan.fgft"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="disk full"):
        PLAN.save(path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_plan_with_a_vector_of_zeros_opens_with_a_warning(version):
    data = SAVED_V1[0].with_name("skeleton.fgft").read_bytes()
    plan = Plan.from_bytes(data)
    data = data if version == 1 else plan.to_bytes()
    first_scale = 32 + 8 * plan.n
    payload = data[24:first_scale] + bytes(8) + data[first_scale + 8 :]
    with pytest.warns(RuntimeWarning, match="zeros.*plan the graph again"):
        plan = Plan.from_bytes(with_payload(payload, version))
    assert_array_equal(plan.basis()[:, 0], 0)
