"""Small dense linear systems, for which a call to LAPACK would cost more than the arithmetic."""

from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, count, if_less, load, store
from pricer.types import Floats


@bare_kernel
def factorise(matrix: Floats, size: int, stride: int) -> None:
    """LU in place, with each pivot stored as its reciprocal. Rows lie `stride` apart, a multiple of WIDTH.

    Rows are not exchanged: the Jacobian of a Volterra equation is nearly triangular.
    """
    for k in range(size):
        pivot_row = k * stride
        inverse = matrix[pivot_row + k] = 1 / matrix[pivot_row + k]
        for row in range(pivot_row + stride, size * stride, stride):
            multiple = matrix[row + k] * inverse
            for j in range(k - k % WIDTH, size, WIDTH):
                old, column = load(matrix, row + j), count() + j
                new = if_less(k, column, old - multiple * load(matrix, pivot_row + j), multiple)
                store(matrix, row + j, if_less(column, k, old, new))


@bare_kernel
def substitute(factors: Floats, size: int, stride: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution of the factorised system."""
    for i in range(size):
        rest = vector[i]
        for j in range(i):
            rest -= factors[i * stride + j] * vector[j]
        vector[i] = rest
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for j in range(size - 1, i, -1):
            rest -= factors[i * stride + j] * vector[j]
        vector[i] = rest * factors[i * stride + i]
