"""The real Fourier transform of orbits that have any number of axes.

Each output is a cosine or a sine of the sum of one angle for each axis. Transforms along the axes
give products of cosines and sines instead, which Haar units turn into cos(α ± β) and sin(α ± β).
A frequency that is its own negative has a cosine or a sine alone, and needs no such unit.
"""

import math
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from .._program.builder import Builder, Wires
from .._structure.lattice import Orbits
from .._support.types import Floats, Ints
from . import cost, dtts


class _Spectrum(NamedTuple):
    """Frequencies in rows, with a column of half steps for each axis."""

    alone: Ints  # those that are their own negatives, and have a cosine or a sine but not both
    is_sine: np.ndarray  # for each of `alone`
    paired: Ints  # those that have both

    @staticmethod
    def of_axis(length: int, shifted: bool, twisted: bool) -> _Spectrum:
        cos, sin = (dtt.frequencies for dtt in dtts.halves(length, shifted, twisted))
        alone = np.concatenate([cos[cos % length == 0], sin[sin == length]])
        return _Spectrum(alone[:, None], np.isin(alone, sin), sin[sin < length, None])

    def times(self, other: _Spectrum) -> _Spectrum:
        def grid(first: Ints, second: Ints) -> Ints:
            return np.hstack([first.repeat(len(second), axis=0), np.tile(second, (len(first), 1))])

        paired = [grid(self.alone, other.paired), grid(self.paired, other.alone)]
        paired += [grid(self.paired, other.paired), grid(self.paired, -other.paired)]
        is_sine = (self.is_sine[:, None] != other.is_sine).ravel()
        return _Spectrum(grid(self.alone, other.alone), is_sine, np.vstack(paired))

    def split(self, wires: Wires, axis: int) -> list[Wires]:
        bounds = np.cumsum([0, len(self.alone), len(self.paired), len(self.paired)])
        return [wires[(*[slice(None)] * axis, slice(*bounds[i : i + 2]))] for i in range(3)]


class Fourier:
    """The transform of one kind of orbit.

    Its outputs are the `alone` frequencies, the cosines of the `paired`, and their sines.
    """

    def __init__(self, orbits: Orbits) -> None:
        self._orbits, self.size = orbits, math.prod(orbits.lengths)
        self._axes = list(zip(orbits.lengths, orbits.shifted, orbits.twisted, strict=True))
        self._spectra = [_Spectrum.of_axis(*axis) for axis in self._axes]
        spectrum = reduce(_Spectrum.times, self._spectra)
        self.alone, self.paired = len(spectrum.alone), len(spectrum.paired)
        self._half_steps = np.vstack([spectrum.alone, spectrum.paired, spectrum.paired])
        self.is_sine = np.concatenate([spectrum.is_sine, np.repeat([False, True], self.paired)])

    @cached_property
    def recipe(self) -> dtts.Recipe:
        total, widest, size, alone = 0.0, 1, 1, 1
        for axis, spectrum in zip(self._axes, self._spectra, strict=True):
            own = dtts.real_dft_recipe(*axis)
            units = (size - alone) * len(spectrum.paired)
            size, alone = size * axis[0], alone * len(spectrum.alone)
            total += own.cost * (self.size // axis[0]) + cost.haar_units(units * self.size // size)
            widest = max(widest, own.widest_block)
        return dtts.Recipe(total, widest)

    @cached_property
    def positions(self) -> Ints:
        """The position of each input in its orbit, in half steps: (inputs, axes)."""
        steps = np.indices(self._orbits.lengths).reshape(len(self._axes), -1).T
        return 2 * steps + self._orbits.shifted

    def frequencies(self, full_circle: int) -> Ints:
        """The angle of one step along each axis, in (−π, π]: (outputs, axes).

        Angles are integers, in units that make 2π equal to `full_circle`.
        """
        angles = self._half_steps * (full_circle // 2 // np.array(self._orbits.lengths))
        for axis, steps in enumerate(self._orbits.aliases):
            angles[:, axis] += angles[:, :axis] @ np.array(steps, int)
        return full_circle // 2 - (full_circle // 2 - angles) % full_circle

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        quarter = math.lcm(*self._orbits.lengths)
        units = quarter // np.array(self._orbits.lengths)
        angles = (self._half_steps[rows] * units * self.positions[columns]).sum(axis=-1)
        norms = np.sqrt(np.where(rows < self.alone, 1, 2) / self.size)
        return norms * dtts.cosines(angles - quarter * self.is_sine[rows], 4 * quarter)

    def write(self, builder: Builder, inputs: Wires) -> Wires:
        """Writes the stages, one axis after another. `inputs` has a row for each orbit."""
        wires, start = inputs, builder.position
        done = _Spectrum(np.zeros((1, 0), int), np.zeros(1, bool), np.zeros((0, 0), int))
        for (length, shifted, twisted), spectrum in zip(self._axes, self._spectra, strict=True):
            # As (orbits and later axes, earlier axes, this axis).
            size = len(done.alone) + 2 * len(done.paired)
            wires = wires.reshape(len(inputs), size * length, -1).swap_last_axes()
            cos, sin = dtts.real_dft(builder, wires.reshape(-1, size, length), shifted, twisted)
            own, others = (dtt.frequencies for dtt in dtts.halves(length, shifted, twisted))
            alone = [cos[..., own % length == 0], sin[..., others == length]]
            wires = Wires.join([*alone, cos[..., own % length != 0], sin[..., others < length]], 2)
            wires = _add_angles(builder, wires, done, spectrum)
            wires = wires.reshape(len(inputs), -1, size * length).swap_last_axes()
            done = done.times(spectrum)
        outputs = wires.reshape(len(inputs), -1)
        builder.summarize(start, inputs, outputs, self.entries)
        return outputs


def _add_angles(builder: Builder, wires: Wires, first: _Spectrum, second: _Spectrum) -> Wires:
    """Forms cos(α ± β) and sin(α ± β) from the products of the cosines and sines of two spectra.

    `wires` has the shape (copies, first, second), and the result the order of
    `first.times(second)`.
    """
    (aa, ac, as_), (ca, cc, cs), (sa, sc, ss) = (
        second.split(part, 2) for part in first.split(wires, 1)
    )
    first_sine, second_sine = first.is_sine[:, None], second.is_sine
    cos_of_difference, cos_of_sum = builder.haar(cc, ss)
    sin_of_sum, sin_of_difference = builder.haar(sc, cs)
    parts = [
        aa * np.where(first_sine & second_sine, -1.0, 1.0),
        Wires.where(first_sine, as_ * -1.0, ac),
        Wires.where(second_sine, sa * -1.0, ca),
        cos_of_sum,
        cos_of_difference,
        Wires.where(first_sine, ac, as_),
        Wires.where(second_sine, ca, sa),
        sin_of_sum,
        sin_of_difference,
    ]
    return Wires.join(part.reshape(len(wires), -1) for part in parts)
