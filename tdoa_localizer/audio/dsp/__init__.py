"""Signal processing: the phase transform, cross-spectra, GCC-PHAT, masks and onsets."""

from .cross_spectra import CrossSpectra
from .first_cycles import Band, FirstCycles, pick_onsets
from .gcc_phat import GccPhat
from .masks import AlignedCells
from .onsets import find_onsets
from .phat import ComplexArray, OnsetPhat, Onsets, phasors, squared
from .spatial import (
    BINS_PER_VALUE,
    covariance,
    pooled,
    quadratic_form,
    smoothed,
    trace,
    trace_of_product,
    with_neighbours,
)
from .steered_response import Peak, SteeredResponse, Whitening
from .steering import Steering
