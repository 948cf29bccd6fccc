"""Opens a plan file of either kind."""

import os
from pathlib import Path

from ._core import PlanFileError
from ._filter_plan import FilterPlan
from ._plan import Plan
from ._program import filters
from ._program.files import version_of


def from_bytes(data: bytes) -> Plan | FilterPlan:
    return (FilterPlan if version_of(data) in filters.VERSIONS else Plan).from_bytes(data)


def load(path: str | os.PathLike[str]) -> Plan | FilterPlan:
    """The plan that `Plan.save` or `FilterPlan.save` wrote, in this release or an earlier one."""
    try:
        return from_bytes(Path(path).read_bytes())
    except PlanFileError as error:
        raise PlanFileError(f"{path}: {error}") from None
