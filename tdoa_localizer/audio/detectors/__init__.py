"""One detector for each kind of sound, behind the interface in `base`."""

from .base import Detection, Kind, Snapshot
from .broadband import BroadbandDetector
from .compact import CompactDetector
from .impulse import ImpulseDetector
from .tone import ToneDetector
