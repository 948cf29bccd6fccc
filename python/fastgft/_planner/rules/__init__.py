"""The rules, one module each. A rule looks at a block and offers ways to split or finish it."""

from ..tree import Rules
from . import (
    bipartite,
    components,
    copies,
    cut,
    dense,
    group,
    haar,
    product,
    rotation,
    trigonometric,
    whitening,
)

EXACT_RULES = Rules(
    # Cheap and decisive rules come first. Those after `components` see only connected blocks.
    first=(
        components.offer,
        trigonometric.offer,
        copies.offer,
        product.offer,
        haar.offer,
        bipartite.offer,
        dense.offer,
    ),
    # At about equal cost, a whole group stores the least.
    second=(group.offer, rotation.offer),
    last=(cut.offer,),
)

NO_STRUCTURE = Rules((dense.offer,))
WHITENED = Rules((whitening.offer, dense.offer))
