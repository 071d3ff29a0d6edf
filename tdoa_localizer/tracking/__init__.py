"""Follows several sources over time, and finds their distance from bearings. Needs no ROS."""

from .estimate_feed import TRACKED_SOURCES as TRACKED_SOURCES
from .estimate_feed import EstimateFeed as EstimateFeed
from .estimate_feed import Update as Update
from .observation import Observation
from .settings import TrackerSettings as TrackerSettings
from .track import Track
from .tracker import Tracker

# The public interface, which later releases keep. The other names are for this project alone.
__all__ = ['Observation', 'Track', 'Tracker']
