"""How long a search may go on.

Work is counted and never timed, so the same graph gets the same plan however busy the machine is.
Each operation has a price in nominal time: roughly what it takes on a current core, as a fixed
part for its NumPy calls and a part for each node or edge. A slower core just takes longer.
"""

import math
from dataclasses import dataclass

NANOSECOND, MICROSECOND, MILLISECOND, SECOND = 1.0, 1e3, 1e6, 1e9


@dataclass
class Budget:
    limit: float = math.inf
    spent: float = 0

    @property
    def exhausted(self) -> bool:
        return self.spent > self.limit

    def charge(self, *, microseconds: float = 0, nanoseconds: float = 0) -> None:
        self.spent += microseconds * MICROSECOND + nanoseconds * NANOSECOND

    def charge_verification(self, edges: int) -> None:
        """For checking one node map against every weight."""
        self.charge(microseconds=150, nanoseconds=60 * edges)

    def extend(self) -> None:
        """By half, for a second attempt by another method."""
        self.limit *= 1.5
