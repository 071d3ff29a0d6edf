"""Frames from simulated sources."""

from .simulator import SimulationSettings, Simulator

__all__ = ['SimulationSettings', 'Simulator']
