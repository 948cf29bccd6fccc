"""Smooth a motion over its skeleton, by keeping the lowest graph frequencies of every pose.

BONES is a graph file, such as a CSV of joint pairs. POSITIONS holds an array of shape
(frames, joints, coordinates), with the joints in the order in which BONES first names them.
Without them, a made-up figure swings its limbs before a noisy camera.
"""

import argparse
import os
import sys

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import fastgft
from fastgft import graphs, io


def made_up_motion() -> tuple[fastgft.Graph, np.ndarray]:
    """Each bone has length 1, and sways about a direction close to its parent's."""
    skeleton, rng = graphs.skeleton25(), np.random.default_rng(0)
    times = np.linspace(0, 20, 600)[:, None]
    positions, directions = np.zeros((len(times), skeleton.n, 3)), np.zeros((skeleton.n, 3))
    joints, parents = breadth_first_order(skeleton.adjacency, 0)
    for joint in joints[1:]:
        directions[joint] = 0.7 * directions[parents[joint]] + rng.normal(size=3)
        bone = directions[joint] + 0.5 * np.sin(times + rng.uniform(0, 2 * np.pi, 3))
        bone /= np.linalg.norm(bone, axis=1, keepdims=True)
        positions[:, joint] = positions[:, parents[joint]] + bone
    return skeleton, positions + rng.normal(scale=0.05, size=positions.shape)


def read_motion(bones: str, motion: str, output: str | None) -> tuple[fastgft.Graph, np.ndarray]:
    if output and os.path.exists(output):
        for source in (bones, motion):
            if os.path.samefile(output, source):
                raise ValueError(f"the output is the input {source}; choose another name")
    return io.read_graph(bones), io.read_signals(motion)


def lowpass_motion(
    skeleton: fastgft.Graph, positions: np.ndarray, keep: float, output: str | None
) -> None:
    plan = fastgft.plan(skeleton)
    if positions.ndim != 3 or positions.shape[1] != plan.n or positions.size == 0:
        raise ValueError(f"expected the shape (frames, {plan.n}, 3), not {positions.shape}")
    if not np.isfinite(positions).all():
        raise ValueError("some positions are NaN or infinite; fill the gaps first")
    print(f"instruction set: {fastgft.instruction_set()}")
    print(f"{len(positions)} frames of {plan.n} joints")
    print(f"{plan.ops.mults} multiplications per signal, against {plan.n**2} for a matrix")

    coefficients = plan.forward(positions, axis=1)
    error = np.abs(plan.inverse(coefficients, axis=1) - positions).max()
    if not error <= 100 * np.finfo(coefficients.dtype).eps * np.abs(coefficients).max():
        raise ValueError(f"the round trip is off by {error:.1e}")
    print(f"round trip: largest error {error:.1e}")

    # A cut between two equal frequencies would depend on the choice of their eigenvectors.
    cutoff = plan.frequencies[max(1, round(keep * plan.n)) - 1]
    passed = plan.frequencies <= cutoff + 1e-9 * plan.frequencies[-1]
    smooth = plan.filter(positions, passed.astype(float), axis=1)

    # Coefficient 0 is where the body is; the others are its pose.
    energy = np.square(coefficients, dtype=float).sum(axis=(0, 2))[1:]
    share = energy[passed[1:]].sum() / energy.sum() if energy.any() else 1.0
    distance = np.linalg.norm(smooth - positions, axis=2).mean()
    print(f"low-pass: {passed.sum()} of {plan.n} frequencies hold {share:.2%} of the pose's energy")
    print(f"a joint moves by {distance:.3g} on average")
    if output:
        io.write_signals(output, smooth)
        print(f"wrote {output}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bones", metavar="BONES", nargs="?")
    parser.add_argument("positions", metavar="POSITIONS", nargs="?")
    parser.add_argument("-o", "--output", metavar="OUT", help="a .npy or .mat file for the result")
    parser.add_argument("--keep", type=float, default=0.25, help="share of frequencies to keep")
    arguments = parser.parse_args()
    if not 0 < arguments.keep <= 1:
        parser.error("--keep must be above 0 and at most 1")
    files = arguments.bones, arguments.positions
    if files.count(None) == 1:
        parser.error("BONES needs POSITIONS")
    try:
        motion = made_up_motion() if None in files else read_motion(*files, arguments.output)
        lowpass_motion(*motion, arguments.keep, arguments.output)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
