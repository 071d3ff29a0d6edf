"""Data association: which correlation peaks belong to one source."""

from .gating import Selection, Selector
from .loop_closure import Mask, Pairs, PairScores

__all__ = ['Mask', 'PairScores', 'Pairs', 'Selection', 'Selector']
