"""Data association: which correlation peaks belong to one source."""

from .gating import Selection, Selector, needed_score
from .integer_ambiguity import Options, resolve
from .loop_closure import Pairs, PairScores
from .plane_wave import is_from, is_one_wave

__all__ = [
    'Options',
    'PairScores',
    'Pairs',
    'Selection',
    'Selector',
    'is_from',
    'is_one_wave',
    'needed_score',
    'resolve',
]
