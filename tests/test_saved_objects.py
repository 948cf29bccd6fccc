"""Pickles and PyTorch models as each release stored them. Never regenerate these files."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft import graphs
from oracles import assert_close

FOLDER = Path(__file__).parent / "saved_objects" / "v0.1"
EXPECTED = np.load(FOLDER / "expected.npz")


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def test_a_plan():
    plan = unpickled("plan")
    assert_close(plan.basis(), EXPECTED["basis"], atol=1e-14)
    assert_array_equal(plan.frequencies, EXPECTED["frequencies"])
    assert plan.names == graphs.skeleton15().names


def test_a_graph():
    graph = unpickled("graph")
    laplacian = [[3, -1, 0, 0], [-1, -2, 3, 0], [0, 3, -2.5, -0.5], [0, 0, -0.5, 0.5]]
    assert graph.names == ("a", "b", "c", "d")
    assert_array_equal(graph.laplacian().toarray(), laplacian)
    assert_array_equal(graph.adjacency.diagonal(), [2, 0, 0, 0])
    assert_allclose(fastgft.plan(graph).frequencies, np.linalg.eigvalsh(laplacian))


def test_named_tuples():
    ops, partition = unpickled("results")
    assert [ops.adds, ops.mults] == EXPECTED["ops"].tolist()
    assert isinstance(partition, fastgft.symmetry.Partition)
    assert partition.z.tolist() == [1, 2]


@pytest.mark.parametrize("whole", [True, False])
def test_a_pytorch_model(whole):
    torch, gft = pytest.importorskip("torch"), pytest.importorskip("fastgft.torch")
    if whole:
        model = torch.load(FOLDER / "model.pt", weights_only=False)
    else:
        other = fastgft.plan(graphs.path(15))
        model = torch.nn.Sequential(
            gft.Filter(other, dim=1),
            gft.GFT(other.truncate(6), dim=1),
            torch.nn.Tanh(),
            gft.InverseGFT(other.truncate(6), dim=1),
        ).double()
        model.load_state_dict(torch.load(FOLDER / "state_dict.pt", weights_only=True))
    outputs = model(torch.tensor(EXPECTED["signals"]))
    assert_close(outputs.detach().numpy(), EXPECTED["outputs"], atol=1e-13)
    outputs.sum().backward()
    assert model[0].gains.grad.abs().max() > 0
