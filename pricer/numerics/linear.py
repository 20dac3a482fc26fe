"""Small dense linear systems, for which a call to LAPACK would cost more than the arithmetic."""

from numpy import uint64

from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load, store
from pricer.numerics.types import Floats


@bare_kernel
def factorise(matrix: Floats, lower: Floats, size: int, stride: int) -> None:
    """LU: U overwrites the upper triangle, and `lower` gets L by columns, with 1/pivot on its diagonal.

    Rows lie `stride` apart, a multiple of WIDTH. They are not exchanged: the Jacobian of a Volterra equation is
    nearly triangular. Flat indices are unsigned, which spares the test for a negative one.
    """
    for k in range(size):
        pivot_row = k * stride
        inverse = lower[uint64(pivot_row + k)] = 1 / matrix[uint64(pivot_row + k)]
        for i in range(k + 1, size):
            lower[uint64(pivot_row + i)] = matrix[uint64(i * stride + k)] * inverse
        for column in range((k + 1) & -WIDTH, size, WIDTH):
            pivots = load(matrix, pivot_row + column)
            for i in range(k + 1, size):
                entry = i * stride + column
                store(matrix, entry, load(matrix, entry) - lower[uint64(pivot_row + i)] * pivots)


@bare_kernel
def substitute(upper: Floats, lower: Floats, size: int, stride: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution of the factorised system."""
    for i in range(size):
        rest = vector[i]
        for j in range(i):
            rest -= lower[uint64(j * stride + i)] * vector[j]
        vector[i] = rest
    for i in range(size - 1, -1, -1):
        rest = vector[uint64(i)]
        for j in range(size - 1, i, -1):
            rest -= upper[uint64(i * stride + j)] * vector[uint64(j)]
        vector[uint64(i)] = rest * lower[uint64(i * stride + i)]
