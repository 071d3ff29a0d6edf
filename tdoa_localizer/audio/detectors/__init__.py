"""One detector for each kind of sound, behind the interface in `base`."""

from .base import Detection, Kind, Snapshot
from .compact import CompactDetector
from .impulse import ImpulseDetector
from .spread import SpreadDetector
from .tone import ToneDetector
