"""The discrete trigonometric transforms (DTTs): the sixteen DCTs and DSTs, by mixed radices.

Positions J and frequencies K count half steps, so that both are integers. A signal with period N
is even or odd about 0, and its samples lie at even J, or at odd J if it is *shifted*. It repeats
after J = 2N, or changes sign there if it is *twisted*, which makes K odd. So 0 ≤ J ≤ N holds all of
it, and its transform has the entries cos or sin(2π JK / 4N). A real DFT is a Haar stage that splits
even from odd, and one such transform for each.

For N = pq, the samples fall into classes modulo p steps. The mirror takes a class to another one,
which leaves a real DFT of length q for the two, or to itself, which leaves a smaller transform of
this family. The frequencies fall into classes modulo q in the same way. Between the two rounds,
Cooley and Tukey rotate each cosine with its sine. If p and q are coprime, Good and Thomas choose
the classes so that no rotation is left.
"""

import math
from collections import defaultdict
from collections.abc import Generator, Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._program.builder import Builder, Wires
from .._support.types import Floats, Ints
from . import cost

# The widest block that `Builder.small_block` writes, which saves a multiplication in each row.
SMALL_BLOCK = 9


class DTT(NamedTuple):
    """One DCT, or one DST if it is `odd`, in the terms above."""

    period: int
    shifted: bool
    twisted: bool
    odd: bool

    @property
    def positions(self) -> range:
        first = 1 if self.shifted else 2 * self.odd
        return range(first, self.period + (self.odd == self.twisted), 2)

    @property
    def transposed(self) -> DTT:
        return DTT(self.period, self.twisted, self.shifted, self.odd)

    @property
    def frequencies(self) -> Ints:
        """With 64 bits on every system, as an angle is the product of one and a position."""
        return np.array(self.transposed.positions, np.int64)

    @property
    def size(self) -> int:
        return len(self.positions)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """Of the orthogonal matrix, with a row for each frequency."""
        k, j = self.transposed.positions.start + 2 * rows, self.positions.start + 2 * columns
        on_boundary = (k % self.period == 0).astype(int) + (j % self.period == 0)
        values = cosines(
            np.multiply(j, k, dtype=np.int64) - self.odd * self.period, 4 * self.period
        )
        return values * np.sqrt(4 / self.period / 2.0**on_boundary)

    def fold(self, positions: Ints) -> tuple[Ints, Floats]:
        """For any positions, the samples that hold their values, and with which signs."""
        periods, rest = np.divmod(positions, 2 * self.period)
        beyond = rest > self.period
        flips = self.twisted * periods + beyond * (self.odd != self.twisted)
        rest = np.where(beyond, 2 * self.period - rest, rest)
        return (rest - self.positions.start) // 2, 1.0 - 2 * (flips % 2)

    def read(self, wires: Wires, positions: Ints) -> Wires:
        samples, signs = self.fold(positions)
        return wires[:, samples] * signs


class Recipe(NamedTuple):
    """A way to compute a transform: as one block, or by splitting its period into p·q."""

    cost: float  # without the scales that stay pending
    widest_block: int
    inner: int = 0  # q, or 0 for one block
    coprime: bool = False


def cosines(steps: Ints, full_circle: int) -> Floats:
    """cos(2π steps / full_circle), reduced in integers so that no angle loses digits."""
    from_zero = abs((steps + full_circle // 2) % full_circle - full_circle // 2)
    return np.sin(np.pi / 2 * ((full_circle - 4 * from_zero) / full_circle))


def halves(period: int, shifted: bool, twisted: bool) -> tuple[DTT, DTT]:
    """The DCT and the DST that together make a real DFT."""
    return DTT(period, shifted, twisted, False), DTT(period, shifted, twisted, True)


def transform(builder: Builder, dtt: DTT, wires: Wires) -> Wires:
    return _run(builder, [(dtt, wires)])[0]


def real_dft(builder: Builder, wires: Wires, shifted: bool, twisted: bool) -> list[Wires]:
    """The cosines and the sines of one whole period."""
    return _run(builder, _even_and_odd(builder, wires, shifted, twisted))


def real_dft_recipe(period: int, shifted: bool, twisted: bool) -> Recipe:
    parts = [(1, dtt) for dtt in halves(period, shifted, twisted)]
    return _total(cost.haar_units(len(_interior(period, shifted))), parts)


@lru_cache(maxsize=4096)
def recipe(dtt: DTT) -> Recipe:
    """The cheapest way to compute the transform."""
    size = dtt.size
    if size <= 1:
        return Recipe(0, 1)
    # A small block leaves the largest entry of each row pending.
    block = cost.dense(size) - cost.arithmetic(0, size * (size <= SMALL_BLOCK))
    return min(
        [Recipe(cost.haar_units(1) if _is_haar_unit(dtt) else block, size), *_splits(dtt)],
        key=lambda option: option.cost,
    )


def _splits(dtt: DTT) -> Iterator[Recipe]:
    n, shifted, twisted, odd = dtt
    low = [d for d in range(math.isqrt(n), 1, -1) if n % d == 0]  # even splits win ties
    inners = [q for d in low for q in dict.fromkeys([d, n // d])]
    coprime = [q for q in inners if q % 2 and math.gcd(q, n // q) == 1]
    for q in coprime:
        p = n // q
        classes, parts = len(_interior(p, shifted)), [(1, DTT(p, shifted, twisted, odd))]
        parts += [(classes, part) for part in halves(q, False, False)]
        parts += [(1, part) for _, part in _coprime_boundary(dtt, p, q)]
        parts += [(q // 2, part) for part in halves(p, shifted, twisted)]
        units = (classes + len(_interior(p, twisted))) * (q // 2)
        yield _total(cost.haar_units(units), parts)._replace(inner=q, coprime=True)
    for q in (q for q in inners if not coprime or 2 in (q, n // q)):
        p = n // q
        rows, columns = len(_interior(p, shifted)), len(_interior(q, twisted))
        parts = [(rows, part) for part in halves(q, False, twisted)]
        parts += [(1, DTT(q, point > 0, twisted, odd)) for point in _boundary(p, shifted)]
        parts += [(columns, part) for part in halves(p, shifted, False)]
        parts += [(1, DTT(p, shifted, point > 0, odd)) for point in _boundary(q, twisted)]
        units = rows * len(_interior(q, False)) + columns * len(_interior(p, False))
        own = cost.haar_units(units) + cost.rotations(rows * columns)
        yield _total(own, parts)._replace(inner=q)


def _total(own: float, parts: list[tuple[int, DTT]]) -> Recipe:
    used = [(count, recipe(dtt)) for count, dtt in parts if count]
    return Recipe(
        own + sum(count * part.cost for count, part in used),
        max(part.widest_block for _, part in used),
    )


def _interior(period: int, shifted: bool) -> range:
    """The positions that the mirror moves."""
    return range(2 - shifted, period, 2)


def _boundary(period: int, shifted: bool) -> list[int]:
    """The positions on the boundary, 0 or N, which the mirror fixes."""
    return [point for point in (0, period) if point % 2 == shifted]


def _coprime_boundary(dtt: DTT, p: int, q: int) -> list[tuple[int, DTT]]:
    return [
        (point, DTT(q, False, False, dtt.odd != (dtt.twisted and point > 0)))
        for point in _boundary(p, dtt.shifted)
    ]


def _is_haar_unit(dtt: DTT) -> bool:
    return dtt.size == 2 and dtt.period % 2 == 0 and not (dtt.shifted and dtt.twisted)


type _Request = tuple[DTT, Wires]
# Yields the smaller transforms that it needs, and is sent their outputs.
type _Steps = Generator[list[_Request], list[Wires], Wires]


def _run(builder: Builder, requests: list[_Request]) -> list[Wires]:
    """Goes through all requests in step, so that equal ones share their stages.

    One at a time, a transform would be written in about as many stages as it has samples.
    """
    batches = defaultdict(list)
    for dtt, wires in requests:
        if wires.slots.size and dtt.size > 1:
            batches[dtt].append(wires.reshape(-1, dtt.size))
    running = {
        dtt: _steps(builder, dtt, Wires.join(batch, axis=0)) for dtt, batch in batches.items()
    }
    asked: dict[DTT, list[_Request]] = {dtt: [] for dtt in running}
    done: dict[DTT, Wires] = {}
    while asked:
        answers = iter(_run(builder, [request for own in asked.values() for request in own]))
        for dtt, own in list(asked.items()):
            try:
                steps = running[dtt]
                asked[dtt] = steps.send(list(islice(answers, len(own)))) if own else next(steps)
            except StopIteration as finished:
                done[dtt] = finished.value
                del asked[dtt]

    outputs = []
    for dtt, wires in requests:
        if wires.slots.size and dtt.size > 1:
            count = wires.slots.size // dtt.size
            outputs.append(done[dtt][:count].reshape(*wires.slots.shape))
            done[dtt] = done[dtt][count:]
        else:
            outputs.append(wires)
    return outputs


def _steps(builder: Builder, dtt: DTT, wires: Wires) -> _Steps:
    _, _, inner, coprime = recipe(dtt)
    if inner:
        split = _good_thomas if coprime else _cooley_tukey
        groups = yield from split(builder, dtt, wires, dtt.period // inner, inner)
        outputs = Wires.join(group.reshape(len(wires), -1) for _, group in groups)
        rows, signs = dtt.transposed.fold(np.concatenate([k.ravel() for k, _ in groups]))
        return (outputs * signs)[:, np.argsort(rows)]
    if _is_haar_unit(dtt):
        return Wires.join(builder.haar(wires[:, :1], wires[:, 1:]))
    rows = np.arange(dtt.size)
    block = builder.small_block if dtt.size <= SMALL_BLOCK else builder.dense
    return block(wires, dtt.entries(rows[:, None], rows))


# Outputs in no order, beside their frequencies, which need not lie between 0 and N.
type _OutputGroups = Generator[list[_Request], list[Wires], list[tuple[Ints, Wires]]]


def _cooley_tukey(builder: Builder, dtt: DTT, wires: Wires, p: int, q: int) -> _OutputGroups:
    n, shifted, twisted, odd = dtt
    rows, columns = np.array(_interior(p, shifted), int), np.array(_interior(q, twisted), int)
    classes = dtt.read(wires, rows[:, None] + 2 * p * np.arange(q))
    boundary = {point: DTT(q, point > 0, twisted, odd) for point in _boundary(p, shifted)}
    cos, sin, *of_boundary = yield [
        *_even_and_odd(builder, classes, False, twisted),
        *((part, dtt.read(wires, p * np.array(part.positions, int))) for part in boundary.values()),
    ]

    def across(middle: Wires, frequencies: Ints) -> Wires:
        """For each frequency, its values in all classes."""
        parts = [middle.swap_last_axes()]
        for (point, part), values in zip(boundary.items(), of_boundary, strict=True):
            if (chosen := np.isin(part.frequencies, frequencies)).any():
                parts.insert(len(parts) if point else 0, values[:, chosen, None])
        return Wires.join(parts, axis=2)

    own = DTT(q, False, twisted, False).frequencies
    angles = rows[:, None] * columns
    imaginary, real = builder.rotate(
        sin, cos[..., own % q != 0], cosines(angles, 4 * n), cosines(angles - n, 4 * n)
    )
    even_input, odd_input = (imaginary, real) if odd else (real, imaginary * -1.0)
    dct, dst = halves(p, shifted, False)
    last = {point: DTT(p, shifted, point > 0, odd) for point in _boundary(q, twisted)}
    evens, odds, *of_last = yield [
        (dct, across(even_input, columns)),
        (dst, odd_input.swap_last_axes()),
        *(
            (part, across(cos[..., own == point], np.array([point])))
            for point, part in last.items()
        ),
    ]
    groups = [(q * part.frequencies, y) for part, y in zip(last.values(), of_last, strict=True)]
    if len(columns):
        frequencies = columns[:, None] + 2 * q * np.arange(p)
        groups.append((frequencies, _joined(builder, evens, odds, p, shifted)))
    return groups


def _good_thomas(builder: Builder, dtt: DTT, wires: Wires, p: int, q: int) -> _OutputGroups:
    """With J = qt + 4pj, the angle is 2π (tK / 4p + jK / q)."""
    _, shifted, twisted, odd = dtt
    rows = np.array(_interior(p, shifted), int)
    classes = dtt.read(wires, q * rows[:, None] + 4 * p * np.arange(q))
    boundary = _coprime_boundary(dtt, p, q)
    cos, sin, *of_boundary = yield [
        *_even_and_odd(builder, classes, False, False),
        *(
            (part, dtt.read(wires, q * point + 2 * p * np.array(part.positions)))
            for point, part in boundary
        ),
    ]
    columns = [[cos.swap_last_axes()], [sin.swap_last_axes()]]
    for (point, part), values in zip(boundary, of_boundary, strict=True):
        column = columns[part.odd]
        column.insert(len(column) if point else 0, values[:, :, None])
    same, other = DTT(p, shifted, twisted, odd), DTT(p, shifted, twisted, not odd)
    cos, sin = yield [(same, Wires.join(columns[0], 2)), (other, Wires.join(columns[1], 2))]
    sin = sin * (1.0 if odd else -1.0)  # cos(α + β) = cos α cos β − sin α sin β

    def frequencies(inner: Ints, outer: Ints) -> Ints:
        return outer + 4 * p * ((inner[:, None] - outer) * pow(4 * p, -1, q) % q)

    inner, first, second = np.arange(q // 2 + 1), same.frequencies, other.frequencies
    paired, partners = first % p != 0, second % p != 0
    plus, minus = builder.haar(cos[:, 1:][..., paired], sin[..., partners])
    return [
        (frequencies(inner[:1], first), cos[:, :1]),
        (frequencies(inner[1:], first[paired]), plus),
        (frequencies(-inner[1:], first[paired]), minus),
        (frequencies(inner[1:], first[~paired]), cos[:, 1:][..., ~paired]),
        (frequencies(inner[1:], second[~partners]), sin[..., ~partners]),
    ]


def _even_and_odd(builder: Builder, wires: Wires, shifted: bool, twisted: bool) -> list[_Request]:
    """The even and the odd part of one whole period, which lies along the last axis."""
    n = wires.slots.shape[-1]
    pairs = len(_interior(n, shifted))
    start = int(not shifted)
    mirrored = wires[..., ::-1][..., :pairs] * (-1.0 if twisted else 1.0)
    sums, differences = builder.haar(wires[..., start : start + pairs], mirrored)
    parts = [[wires[..., :start], sums], [differences]]
    parts[twisted].append(wires[..., start + pairs : n - pairs])
    even, odd = halves(n, shifted, twisted)
    return [(even, Wires.join(parts[0], -1)), (odd, Wires.join(parts[1], -1))]


def _joined(builder: Builder, even: Wires, odd: Wires, n: int, twisted: bool) -> Wires:
    """Undoes `_even_and_odd`, for samples that are not shifted."""
    pairs = len(_interior(n, False))
    near, far = builder.haar(even[..., 1 : 1 + pairs], odd[..., :pairs])
    middle = odd[..., pairs:] if twisted else even[..., 1 + pairs :]
    return Wires.join(
        [even[..., :1], near, middle, far[..., ::-1] * (-1.0 if twisted else 1.0)], -1
    )
