"""Linear algebra on the channels of each frequency bin. Cells are (bins, count, slices)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...core import FloatArray
from .phat import ComplexArray

# Under a Hann window, two neighbouring bins hold as much as one independent bin.
BINS_PER_VALUE = 2
# Statistics are pooled over this many bins of a slice's spectrum (usually 560 Hz).
POOLED_BINS = 9


def covariance(cells: ComplexArray, weights: FloatArray) -> ComplexArray:
    """Return (bins, count, count) the sum of x xᴴ over the cells x, with (bins, slices) weights."""
    weighted = cells * weights.astype(np.complex64)[:, None]
    return weighted @ cells.conj().swapaxes(1, 2)


def quadratic_form(matrices: ComplexArray, vectors: ComplexArray) -> FloatArray:
    """Return (bins, any) xᴴ A x, for each bin's Hermitian A and (bins, count, any) vectors x."""
    # The real part of a complex inner product is the inner product of the pairs of floats.
    floats = [np.ascontiguousarray(one).view(np.float32) for one in (matrices @ vectors, vectors)]
    products: FloatArray = np.einsum('bcs,bcs->bs', *floats)
    return products[:, ::2] + products[:, 1::2]


def trace(matrices: ComplexArray | FloatArray) -> FloatArray:
    """Return (bins,) the traces of Hermitian matrices."""
    return np.asarray(np.einsum('bcc->b', matrices).real)


def trace_of_product(
    left: ComplexArray | FloatArray, right: ComplexArray | FloatArray
) -> FloatArray:
    """Return (bins,) the real part of the trace of `left` times `right`."""
    return np.asarray(np.einsum('bij,bji->b', left, right).real)


def pooled(values: FloatArray) -> FloatArray:
    """Return the running mean over `POOLED_BINS` along the last axis."""
    return np.asarray(ndimage.uniform_filter1d(values, POOLED_BINS))


def with_neighbours(values: FloatArray) -> FloatArray:
    """Return the mean of each row and the two beside it, which leakage ties it to."""
    sums = values.copy()
    sums[1:] += values[:-1]
    sums[:-1] += values[1:]
    sums[:1] += values[:1]
    sums[-1:] += values[-1:]
    return sums / 3


def smoothed(values: FloatArray) -> FloatArray:
    """Return the mean of each of (bins, slices) `values` and its eight neighbours."""
    return with_neighbours(with_neighbours(values).T).T
