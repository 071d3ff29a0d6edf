"""Frames from simulated sources, heard by an array that may be on a driving robot."""

from .settings import SimulationSettings
from .simulator import SimulatedFrame, Simulator
