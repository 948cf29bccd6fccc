"""One direction of a plan as a list of weighted sums. All exported code comes from such a list.

The integers of a saved plan depend on these sums and on the order of their terms, so those must
stay as they are.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from fastgft import Plan
from fastgft._internal import dual, has_mass

# The code is unrolled, so its length and the compiler's work grow with both of these.
_MAX_OPERATIONS = 200_000
_MAX_NODES = 16_384


class Term(NamedTuple):
    weight: Any  # a float, or an int in fixed point
    value: int


class Sum(NamedTuple):
    terms: tuple[Term, ...]
    layer: int  # the sums of one layer do not depend on each other
    # In fixed point: the sum is divided by 2^shift, and rounded to nearest with ties upwards.
    shift: int = 0
    is_wide: bool = False  # it needs 64 bits until then

    @property
    def half(self) -> int:
        """What is added before the shift, so that it rounds."""
        return (1 << self.shift) >> 1


class Network(NamedTuple):
    """Values are numbered, with the inputs first. Each output is a sum that nothing else uses."""

    inputs: int
    sums: dict[int, Sum]  # by the value that each makes, in the order of their layers
    outputs: list[int]

    def layers(self) -> Iterator[dict[int, Sum]]:
        return (dict(layer) for _, layer in groupby(self.sums.items(), lambda item: item[1].layer))

    def last_uses(self) -> dict[int, int]:
        """For each value that is a term, the last sum that has it."""
        return {term.value: value for value, own in self.sums.items() for term in own.terms}

    def pruned(self) -> Network:
        """Without the sums that no output needs."""
        needed, sums = set(self.outputs), {}
        for value, own in reversed(self.sums.items()):
            if value in needed:
                sums[value] = own
                needed.update(term.value for term in own.terms)
        return self._replace(sums=dict(reversed(sums.items())))


def check_plan_size(plan: Plan) -> None:
    remedy = "save the plan and run it with the C++ library instead"
    if plan.n > _MAX_NODES:
        raise ValueError(
            f"this plan has {plan.n:,} nodes and the limit for C export is {_MAX_NODES:,}; {remedy}"
        )
    operations = plan.ops.adds + plan.ops.mults
    if operations > _MAX_OPERATIONS:
        raise ValueError(
            f"this plan takes {operations:,} operations and the limit for C export is "
            f"{_MAX_OPERATIONS:,}; truncate or approximate it, or {remedy}"
        )


def networks(plan: Plan) -> tuple[Network, Network]:
    """The forward transform and the inverse."""
    factors = plan.factors()
    of_dual = dual(plan).factors() if has_mass(plan) else factors
    return _network(factors), _network([factor.T.tocsr() for factor in reversed(of_dual)])


def _network(factors: Sequence[Any]) -> Network:
    inputs = factors[0].shape[1]
    sums: dict[int, Sum] = {}

    def add(terms: Sequence[Term], layer: int) -> int:
        # With subtractions last, few sums start with a negation.
        ordered = sorted(terms, key=lambda term: term.weight == -1)
        sums[value := inputs + len(sums)] = Sum(tuple(ordered), layer)
        return value

    # A row is a value with a sign, so that moves cost nothing; or no term, if it is zero.
    rows = [[Term(1.0, value)] for value in range(inputs)]
    for layer, factor in enumerate(factors):
        columns, rows = rows, []
        entries = list(zip(factor.indices.tolist(), factor.data.tolist(), strict=True))
        for start, stop in zip(factor.indptr[:-1], factor.indptr[1:], strict=True):
            terms = [
                Term(weight * sign, value)
                for column, weight in sorted(entries[start:stop])
                for sign, value in columns[column]
            ]
            is_move = len(terms) <= 1 and all(abs(term.weight) == 1 for term in terms)
            rows.append(terms if is_move else [Term(1.0, add(terms, layer))])

    uses = Counter(
        term.value for row in [*rows, *(own.terms for own in sums.values())] for term in row
    )
    outputs = []
    for row in rows:
        if row and row[0].value in sums and uses[row[0].value] == 1:
            sign, value = row[0]
            signed = tuple(Term(sign * weight, other) for weight, other in sums[value].terms)
            sums[value] = sums[value]._replace(terms=signed)
        else:
            value = add(row, len(factors))
        outputs.append(value)
    return Network(inputs, sums, outputs)
