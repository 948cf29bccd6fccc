"""The one cost model. Every choice of the planner compares these numbers, in multiplications."""

from .._program.flow import JOIN_SLOWDOWN

# The cost of an addition. Beside a multiplication it is free with FMA, and it is cheap in hardware.
_ADDITION = 0.25
# The multiplications for each coefficient of a *join*, which puts a node of a cut back: the
# estimate for when much deflates, and the most when nothing does.
_JOIN_MULTIPLICATIONS = 50, 140


def arithmetic(adds: float, mults: float) -> float:
    return mults + _ADDITION * adds


def dense(size: int, rows: float | None = None) -> float:
    rows = size if rows is None else rows
    return arithmetic(rows * (size - 1), rows * size)


def haar_units(count: int) -> float:
    return arithmetic(2 * count, 0)


def rotations(count: int) -> float:
    return arithmetic(2 * count, 4 * count)


def fourier_floor(size: int) -> float:
    """About the least that an FFT of this size costs. A plan as cheap has little left to gain."""
    return arithmetic(size * size.bit_length(), size) if size > 4 else dense(size)


def join(mults: float) -> float:
    return JOIN_SLOWDOWN * arithmetic(mults, mults)


def join_range(size: int, nodes: int) -> tuple[float, float]:
    """The estimated and the highest cost of putting `nodes` cut nodes back into a block."""
    hoped, highest = (join(size * min(size / 6, per_node)) for per_node in _JOIN_MULTIPLICATIONS)
    # Where it takes several nodes to separate a graph, its eigenvectors seldom stay in one corner.
    return hoped + (nodes - 1) * (hoped + highest) / 2, nodes * highest


# Filters. These count as many multiplications in a dense block as would take as long. They were
# fitted to meshes, networks and neighbour graphs of 500 to 100,000 nodes, on one core with AVX-512.
# They are rough: the work on signals was off by up to three times, and a search by up to seven.


def of_seconds(seconds: float) -> float:
    return 60e9 * seconds


def sparse_term(nodes: int, entries: int, channels: int) -> float:
    """One degree of a series, on one signal. The matrix has `entries` off its diagonal."""
    return 3.2 * entries + (4 + 4 * channels) * nodes


def solve_term(nodes: int, fill: float, channels: int) -> float:
    """The same with a factor, whose entries are its *fill*."""
    return 5 * fill + (36 + 4 * channels) * nodes


def matrix_filter(size: int) -> float:
    return dense(size) + 10 * size


def transform_filter(size: int, transform: float) -> float:
    """Both directions. The stages of a fast transform wait for memory more than they compute."""
    return 2 * transform + 15 * size * size.bit_length()


def probing(nodes: int, entries: int, terms: int) -> float:
    return of_seconds(1e-3 + 20e-9 * (nodes + entries)) + terms * sparse_term(nodes, entries, 1)


def checking(degree: int, channels: int, samples: int) -> float:
    """To evaluate a series in NumPy, on those samples and near its suspect places."""
    return of_seconds(degree * channels * (10e-6 + 1.5e-9 * samples))


def least_fill(entries: int, separator: int) -> float:
    return entries / 2 + separator**2 / 3


def ordering(nodes: int, separator: int) -> float:
    """To find an order with little fill."""
    return of_seconds(2e-3 + 1.5e-6 * nodes + 3e-9 * separator**2)


def factoring(nodes: int, fill: float) -> float:
    return of_seconds(1e-3 + 0.2e-6 * nodes + 30e-9 * fill + 0.03e-9 * fill**1.5)


def structure_search(nodes: int, entries: int) -> float:
    return of_seconds(0.1 + 2e-6 * (nodes + entries))


def lowering(size: int) -> float:
    return of_seconds(2e-3 + 2e-6 * size)


def eigenvectors(size: int) -> float:
    return of_seconds(0.5e-3 + 30e-9 * size**2 + 0.12e-9 * size**3)


def joining(size: int) -> float:
    """To work out the joins of a cut."""
    return of_seconds(10e-3 + 50e-9 * size**2)
