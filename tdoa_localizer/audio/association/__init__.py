"""Data association: which correlation peaks belong to one source."""

from .gating import PeakGate, Selection, false_alarm_threshold
from .integer_ambiguity import ALIKE, Options, allows, resolve, scattering
from .loop_closure import PEAKS, Pairs, PairScores, closing_times
from .plane_wave import is_ignored, principal_axes
