"""How a method declines a job."""

import math


class UnfitError(Exception):
    """A method cannot do the job, for the reason in the message."""

    def __init__(self, reason: str, reachable: float = math.inf) -> None:
        super().__init__(reason)
        self.reachable = reachable  # the error that it could keep
