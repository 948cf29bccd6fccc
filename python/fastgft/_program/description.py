"""What a plan file says about itself besides the program. The executor ignores it."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._core import PlanFileError
from .._support.types import Names


class Deferred:
    """A number that is computed when it is first read, and then lets go of its inputs."""

    def __init__(self, source: float | Callable[[], float]) -> None:
        self._source = source

    def get(self) -> float:
        source = self._source
        value = self._source = source() if callable(source) else source
        return value


@dataclass(frozen=True)
class Description:
    outline: str
    laplacian: str
    names: Names
    exact: bool
    error: Deferred  # measuring it can take as long as planning

    def encode(self) -> bytes:
        return json.dumps({**vars(self), "error": self.error.get()}, sort_keys=True).encode()

    @staticmethod
    def decode(data: bytes, n: int) -> Description:
        fields = checked_fields(data, n)
        exact, error = fields.get("exact"), fields.get("error")
        if not (isinstance(exact, bool) and isinstance(error, float) and 0 <= error < math.inf):
            raise corrupted_description()
        return Description(
            fields["outline"], fields["laplacian"], fields["names"], exact, Deferred(error)
        )


def corrupted_description() -> PlanFileError:
    return PlanFileError("the plan is corrupted: its description cannot be read")


def checked_fields(data: bytes, n: int) -> dict[str, Any]:
    """A description with the `outline`, the `laplacian` and the `names` that every plan has."""
    try:
        fields = json.loads(data)
        names = fields["names"]
        texts = [fields["outline"], fields["laplacian"], *(names or [])]
    except (ValueError, TypeError, KeyError, RecursionError) as cause:
        raise corrupted_description() from cause
    if not (
        all(isinstance(text, str) for text in texts)
        and (names is None or (isinstance(names, list) and len(names) == len(set(names)) == n))
    ):
        raise corrupted_description()
    return {**fields, "names": tuple(texts[2:]) or None}
