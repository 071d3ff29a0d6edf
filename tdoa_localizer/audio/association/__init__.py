"""Data association: which correlation peaks belong to one source."""

from .gating import PeakGate as PeakGate
from .gating import Selection as Selection
from .gating import false_alarm_threshold as false_alarm_threshold
from .integer_ambiguity import Options as Options
from .integer_ambiguity import resolve as resolve
from .loop_closure import Pairs as Pairs
from .loop_closure import PairScores as PairScores
from .plane_wave import is_from as is_from
from .plane_wave import is_one_wave as is_one_wave
