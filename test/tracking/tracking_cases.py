"""Observations with known errors, made without a localizer."""

import math

import numpy as np

from tdoa_localizer.core import Status
from tdoa_localizer.diagnostics import Level
from tdoa_localizer.tracking import Observation, Tracker

ORIGIN = np.zeros(3)


def bearing(time, source, centroid=ORIGIN, random=None, stddev=0.02, **changes):
    """Return the bearing of `source`, with `stddev` radians of noise if there is a `random`."""
    ray = np.subtract(source, centroid)
    ray = ray / np.linalg.norm(ray) + (random.normal(0, stddev, len(ray)) if random else 0)
    ray /= np.linalg.norm(ray)
    fields = {
        'status': Status.BEARING_ONLY,
        'candidates': [centroid + 2 * ray],
        'covariance': np.eye(len(ray)),
        'bearing': ray,
        'bearing_covariance': stddev**2 * (np.eye(len(ray)) - np.outer(ray, ray)),
        'range_interval': (0.5, math.inf),
        'range_observable': False,
    }
    return Observation(round(time * 1e9), centroid, **fields | changes)


def position(time, source, centroid=ORIGIN, random=None, stddev=0.03, **changes):
    """Return the position of `source`, with `stddev` metres of noise if there is a `random`."""
    point = np.array(source) + (random.normal(0, stddev, len(source)) if random else 0.0)
    distance = math.dist(point, centroid)
    fields = {
        'status': Status.OK,
        'candidates': [point],
        'covariance': stddev**2 * np.eye(len(point)),
        'range_interval': (max(distance - 2 * stddev, 0), distance + 2 * stddev),
        'range_observable': True,
    }
    return bearing(time, point, centroid, None, stddev / distance, **fields | changes)


def around(degrees, distance=2.0):
    """Return a talker's place at this azimuth."""
    angle = math.radians(degrees)
    return np.array([distance * math.cos(angle), distance * math.sin(angle), 0.7])


def times(seconds, start=0.0, rate=4):
    return start + np.arange(round(seconds * rate)) / rate


def rows(observations, tracker=None, **settings):
    """Return what `update` gives for each observation, None included."""
    tracker = tracker or Tracker(**settings)
    return [tracker.update(observation) for observation in observations]


def ids(tracks):
    return {track.id for track in tracks if track}


def warnings(tracker):
    return {item.topic: item.message for item in tracker.findings() if item.level > Level.OK}
