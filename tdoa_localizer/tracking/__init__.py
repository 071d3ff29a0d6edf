"""Follows several sources over time, and finds their distance from bearings. Needs no ROS."""

from .estimate_feed import TRACKED_SOURCES, EstimateFeed, Update
from .observation import Observation
from .settings import TrackerSettings
from .source import NO_RANGE
from .track import Track
from .tracker import Tracker

# The public interface, which later releases keep. The other names are for this project alone.
__all__ = ['Observation', 'Track', 'Tracker']
