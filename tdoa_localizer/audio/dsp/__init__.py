"""Signal processing: the phase transform, cross-spectra, GCC-PHAT, masks, onsets and tones."""

from .first_cycles import Band, FirstCycles
from .gcc_phat import Correlator
from .masks import AlignedCells
from .onsets import Onset, background, levels_of, onsets
from .phat import ComplexArray, Whitener, squared
from .spectra import CrossSpectra
from .tones import bins_near, line_bins, steady_tone

__all__ = [
    'AlignedCells',
    'Band',
    'ComplexArray',
    'Correlator',
    'CrossSpectra',
    'FirstCycles',
    'Onset',
    'Whitener',
    'background',
    'bins_near',
    'levels_of',
    'line_bins',
    'onsets',
    'squared',
    'steady_tone',
]
