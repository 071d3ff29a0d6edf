"""Signal processing: the phase transform, cross-spectra, GCC-PHAT and onsets."""

from .gcc_phat import Arrivals, Correlator
from .onsets import onset_arrivals
from .phat import Whitener

__all__ = ['Arrivals', 'Correlator', 'Whitener', 'onset_arrivals']
