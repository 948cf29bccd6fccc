"""The paper's two measures of how far an approximate transform is from the exact one.

Each argument is a plan, or a basis in columns. Both measures ignore the signs of the vectors, but
compare them one to one, so they mean little where eigenvalues repeat; `Plan.error` always does.
If a plan has a mass M, every inner product is taken with M.
"""

from contextlib import suppress
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import _internal
from ._arrays.labels import in_node_order
from ._plan import Plan
from ._support.checks import unmasked
from ._support.types import Array, Sparse

__all__ = ["empirical_error", "relative_error"]


def relative_error(approximate: Plan | ArrayLike, exact: Plan | ArrayLike) -> float:
    """The sign-normalized relative error δ = ‖ |ÛᵀU| − I ‖_F / √n.

    >>> relative_error(-np.eye(3), np.eye(3))
    0.0
    """
    estimate, truth, mass = _bases(approximate, exact)
    products, identity = (mass @ estimate).T @ truth, np.eye(truth.shape[1])
    return float(np.linalg.norm(abs(products) - identity) / np.sqrt(len(identity)))


def empirical_error(
    approximate: Plan | ArrayLike, exact: Plan | ArrayLike, signals: ArrayLike
) -> float:
    """The empirical average error ε: the mean of Σ_j (|u_jᵀx| − |û_jᵀx|)² over signals in rows.

    >>> empirical_error([[0, 1], [1, 0]], np.eye(2), [[3, 1]])
    8.0
    """
    estimate, truth, mass = _bases(approximate, exact)
    names = next((t.names for t in (exact, approximate) if isinstance(t, Plan)), None)
    x = unmasked(in_node_order(signals, -1, names, "the signals")[0], "the signals")
    if x.shape[-1:] != truth.shape[:1] or not x.size:
        raise ValueError(f"expected signals of length {len(truth)} in rows, not shape {x.shape}")
    return float(
        np.square(abs(x @ (mass @ truth)) - abs(x @ (mass @ estimate))).sum(axis=-1).mean()
    )


def _get_basis(transform: Plan | ArrayLike) -> Array:
    if not isinstance(transform, Plan):
        with suppress(TypeError):  # The entries are not numbers.
            return unmasked(transform, "the basis") * 1.0
    _internal.check_plan_type(transform, alternative="a numeric basis matrix")
    return cast(Plan, transform).basis()


def _bases(*transforms: Plan | ArrayLike) -> tuple[Array, Array, Sparse]:
    """And the mass."""
    first, second = map(_get_basis, transforms)
    if first.ndim != 2 or first.shape != second.shape:
        raise ValueError(
            f"the bases must be matrices of one shape, not {first.shape} and {second.shape}"
        )
    masses = [_internal.mass_matrix(t) for t in transforms if isinstance(t, Plan)]
    masses = masses or [sparse.eye_array(len(first), format="csr")]
    inverse_roots = sparse.diags_array(masses[0].diagonal() ** -0.5)
    if abs(inverse_roots @ (masses[0] - masses[-1]) @ inverse_roots).max() > 1e-9:
        raise ValueError("the two plans have different masses, so their bases cannot be compared")
    return first, second, masses[0]
