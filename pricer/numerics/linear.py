"""Small dense linear systems, for which a call to LAPACK would cost more than the arithmetic."""

from numpy import uint64

from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, count, if_less, load, store
from pricer.numerics.types import Floats


@bare_kernel
def eliminate(matrix: Floats, size: int, right_sides: int) -> None:
    """Gauss-Jordan elimination, which overwrites each right side with its solution.

    `matrix` holds the system by columns, and then the right sides. Its size is a multiple of WIDTH. Rows are not
    exchanged: the Jacobian of a Volterra equation is nearly triangular. Flat indices are unsigned, which spares the
    test for a negative one.
    """
    for k in range(size):
        inverse = 1 / matrix[uint64(k * size + k)]
        for row in range(0, size, WIDTH):
            multiples = if_less(abs(count() + (row - k)), 0.5, 0.0, load(matrix, k * size + row)) * inverse
            for column in range(k + 1, size + right_sides):
                entry = column * size + row
                store(matrix, entry, load(matrix, entry) - matrix[uint64(column * size + k)] * multiples)
        matrix[uint64(k)] = inverse  # the first column is spent
    for column in range(size, size + right_sides):
        for row in range(0, size, WIDTH):
            store(matrix, column * size + row, load(matrix, column * size + row) * load(matrix, row))
