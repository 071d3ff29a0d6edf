"""Signal processing: the phase transform, cross-spectra, GCC-PHAT, masks and onsets."""

from .cross_spectra import CrossSpectra as CrossSpectra
from .first_cycles import Band as Band
from .first_cycles import FirstCycles as FirstCycles
from .first_cycles import pick_onsets as pick_onsets
from .gcc_phat import GccPhat as GccPhat
from .masks import AlignedCells as AlignedCells
from .onsets import Onset as Onset
from .onsets import find_onsets as find_onsets
from .phat import ComplexArray as ComplexArray
from .phat import OnsetPhat as OnsetPhat
from .phat import squared as squared
