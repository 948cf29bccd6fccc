"""`plan()`: graph → decomposition tree → program → executor."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from .._plan import Plan
from .._structure.involution import require_symmetry
from .._structure.matrix import Matrix
from .._structure.tolerance import ROUNDING_TOL
from .._support.checks import boolean, integer, non_negative
from .._support.progress import report
from .._support.warn import warn
from .accuracy import frobenius_norm
from .approximation import Approximator
from .block import Block
from .finishing import MAX_BLOCK, finished, require_block
from .lowest import lowest_tree
from .masses import check_mass_accuracy
from .problem import Problem
from .refinement import ensure_accuracy
from .rules import EXACT_RULES, NO_STRUCTURE, WHITENED
from .rules.scales import with_scales
from .search import decompose
from .tree import Rules, Tree
from .verification import FailedCheckError

# The number of layers from which cuts are looked for. Fewer cost less than any plan with cuts.
_LAYERS_AS_COSTLY_AS_A_CUT = 64


def plan(
    graph: Any,
    *,
    laplacian: str | None = None,
    mass: ArrayLike | None = None,
    lowest: int | None = None,
    symmetry: bool = True,
    tol: float = 1e-12,
    layers: int | None = None,
    max_error: float | None = None,
    force_layers: bool = False,
    involutions: Iterable[ArrayLike] = (),
    max_block: int = MAX_BLOCK,
) -> Plan:
    """Finds the structure of a graph, and factors its Fourier transform.

    graph
        A `Graph`, a weighted adjacency matrix (dense or sparse, also as a PyTorch tensor), or a
        NetworkX or PyGSP graph.
    laplacian
        "combinatorial" for L = D − W + S, "normalized" for D^(−1/2) L D^(−1/2), or "random-walk"
        for D⁻¹L. The default is the first, except that a PyGSP graph has its own.
    mass
        M, to solve L u = λ M u: a positive number for each node, or a symmetric, positive definite
        matrix. Then UᵀMU = I, `forward` is UᵀMx and `inverse` is Uc. "random-walk" does this with
        the degrees. No structure is used with a matrix that is not diagonal.
    lowest
        Finds only that many of the lowest frequencies, which a graph of any size allows. The plan
        is like one from `Plan.truncate`.
    symmetry
        False uses no structure: one dense matrix, or one for each scale if the components' weights
        are hundreds of times apart.
    tol
        Up to the default, weights count as equal if they agree to `tol` of their own size, or
        within rounding of the Laplacian's norm. A looser value is a share of the largest weight:
        it symmetrizes a nearly symmetric graph, at the cost shown by `Plan.error`.
    layers
        Approximates each block by this many layers of Givens rotations. A block that is cheaper
        exact stays exact, unless `force_layers` is set.
    max_error
        Uses the fewest layers that bring `error` to at most this. The plan may be the exact one.
    involutions
        Symmetries that you know, for graphs on which the search gives up. Each is verified.
    max_block
        The size of the largest dense block that may be computed.

    >>> import fastgft
    >>> plan(fastgft.graphs.cycle(12)).ops.mults < 12 * 12
    True
    """
    tol, max_block = non_negative(tol, "tol"), integer(max_block, "max_block", 1)
    symmetry, force_layers = boolean(symmetry, "symmetry"), boolean(force_layers, "force_layers")
    if layers is not None and max_error is not None:
        raise ValueError("pass either layers or max_error, not both")
    if layers is not None:
        layers = integer(layers, "layers", 0)
    elif force_layers:
        raise ValueError("force_layers needs a number of layers")
    if max_error is not None:
        max_error = non_negative(max_error, "max_error")
    problem = Problem.of(graph, laplacian, mass)
    n = len(problem.diagonal)
    kept = n if lowest is None else integer(lowest, "lowest", 1)
    if kept > n:
        raise ValueError(f"lowest={kept} is more than the {n} frequencies of the graph")
    if lowest is not None and (layers is not None or max_error is not None):
        raise ValueError(
            "lowest= finds exact eigenvectors, so layers= and max_error= cannot go with it; "
            "leave those out, or truncate the approximate plan"
        )
    parts = problem.diagonal, problem.off_diagonal
    matrix = Matrix.from_parts(*parts, tol if symmetry else 0)
    if not symmetry and list(involutions):
        raise ValueError("involutions cannot be used with symmetry=False")
    hints = tuple(require_symmetry(matrix, phi, problem.names).image for phi in involutions)

    def attempt(rules: Rules, matrix: Matrix, tol: float) -> Plan:
        def finish(trees: list[Tree]) -> Plan:
            return finished(trees, problem, kept, tol, max_block, max_error)

        report("searching for structure")
        root = Block.whole(matrix, hints, problem.overlap)
        own_rules = with_scales(rules, root, problem, tol)
        if kept < n:
            return finish([lowest_tree(root, own_rules, kept, max_block)])
        few_layers = layers is not None and (force_layers or layers < _LAYERS_AS_COSTLY_AS_A_CUT)
        trees = decompose(root, own_rules._replace(last=()) if few_layers else own_rules)
        approximator = Approximator(max_block)
        if layers is not None:
            return finish([approximator.with_layers(t, layers, force=force_layers) for t in trees])
        if max_error is None:
            return finish(trees)
        result = approximator.within(trees, max_error, frobenius_norm(*parts), finish)
        if result.error > max_error and tol > ROUNDING_TOL:  # symmetrizing alone cost too much
            return attempt(rules, Matrix.from_parts(*parts, ROUNDING_TOL), ROUNDING_TOL)
        return result

    result = None
    if problem.overlap:
        # Layers would follow a dense block for the overlap, so they cost more than the exact plan.
        symmetry, layers, max_error = False, layers if force_layers else None, None
        if force_layers:
            require_block(n, problem, max_block, None)
            result = attempt(WHITENED, matrix, 0)
    elif symmetry:
        try:
            result = attempt(EXACT_RULES, matrix, tol)
        except FailedCheckError as failure:
            if matrix.n > max_block:
                raise
            warn(f"{failure}; one dense matrix is used instead", RuntimeWarning)
        # The rules round on the heaviest row's scale, and the sparse solvers on each row's own.
        if result and kept < n and tol <= ROUNDING_TOL and problem.blurs(result.frequencies[-1]):
            result = None
    result = result or attempt(NO_STRUCTURE, matrix, 0)
    exact = result._description.exact and not (symmetry and tol > ROUNDING_TOL)
    if force_layers:  # a refined plan has no layers
        check_mass_accuracy(result._program, problem, exact=exact)
        return result
    root = Block.whole(matrix, overlap=problem.overlap)
    return ensure_accuracy(result, problem, root, max_block, exact=exact)
