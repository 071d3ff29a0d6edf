"""Data association, gating and track confirmation.

Each source, and clutter, gives frames as a Poisson process at its recent rate. A frame goes to the
source with the highest intensity at its place. If clutter's is higher, the frame is outside every
gate and starts a tentative source. That is confirmed by Page's test against clutter: a sequential
probability ratio test whose score restarts where it would fall below zero.

A talker who moves also gives stray frames: as the head turns, echoes pull some bearings ten or more
standard deviations off. Strays are clutter that is densest round the track, so they neither drag it
nor confirm a second one. If they go on while the track gets no frame, it is the track that is off,
and its id passes to the tentative source that has followed them.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator

from ..core.fit import INTERVAL_STDDEVS
from .arrays import SECOND, Array
from .events import Event
from .measurement import Measurement
from .source import Activity, TrackedSource

# Added to the activity of a source and of clutter, so that neither rate is zero after a pause.
_IDLE_SOURCE, _IDLE_CLUTTER = 0.5, 0.2
# The confirmation threshold is this score plus the log of the number of sources started in the last
# _START_TIME seconds. So clutter of any density gives under one false track in e^score such times.
_CONFIRMED_SCORE, _START_TIME = 3.5, 60.0
# Nanoseconds. Sources give frames in bursts, so a frame after a longer wait is weaker evidence.
_BURST = SECOND
# A tentative source is deleted below this score, where a new one would be confirmed sooner.
_DISMISSED_SCORE = -6.0
# Bounds the work for each frame. Beyond it, the least likely tentative source is deleted.
_MAX_TENTATIVE = 16
# One array's frames within these nanoseconds come from one window of sound. Such frames are of
# different sources, except for this share of them.
_SAME_WINDOW, _REPEAT_SHARE = SECOND // 200, 0.02
# Nanoseconds after an array's last frame of a source for which it still counts as hearing it.
_HEARING = SECOND
# The share of a moving talker's frames that stray, and their standard deviation about the track, in
# radians. Of the AV16.3 walker's bearings, a tenth are 7 to 30 degrees off in azimuth.
_STRAY_SHARE, _STRAY_STDDEV = 0.1, 0.3
# The variance of a frame that fits two tracks equally, over the stated one. Such tracks are up to
# about three standard deviations apart.
_CONTESTED = 10.0


class Associator:
    """Holds the confirmed and the tentative sources, and assigns each frame to one of them.

    Args:
        ids: gives each new track its id.
    """

    def __init__(self, max_tracks: int, ids: Iterator[int]) -> None:
        self.all: list[TrackedSource] = []
        self._max_tracks, self._ids = max_tracks, ids
        self._clutter, self._starts = Activity(), Activity(_START_TIME)

    def copy(self) -> Associator:
        """Return a copy that later frames do not change. It shares the ids."""
        other = copy.copy(self)
        other.all = [copy.copy(source) for source in self.all]
        return other

    def assign(
        self, measurement: Measurement, densities: dict[TrackedSource, float]
    ) -> tuple[TrackedSource, Event]:
        """Return the source, maybe a new one, that is to take `measurement`.

        `densities` has the likelihood of the measurement under each source that could have made it.
        """
        stamp, array = measurement.stamp, measurement.array
        strays = {track: _stray_density(track, measurement) for track in densities if track.id}
        clutter = measurement.clutter_density * (_IDLE_CLUTTER + self._clutter.at(stamp))
        for track, density in strays.items():
            if len(track.arrays) == 1:  # A second array soon undoes the pull of a stray.
                clutter += _STRAY_SHARE * density * (_IDLE_SOURCE + track.activity.at(stamp))
        odds = {
            source: density * _rate(source, array, stamp) / clutter
            for source, density in densities.items()
        }
        gated = sorted((item for item in odds if odds[item] > 1.0), key=lambda item: -odds[item])
        if not gated:
            return self._start(measurement), Event.UNCONFIRMED
        source = gated[0]
        if duplicate := next(
            (item for item in gated[1:] if _is_duplicate(source, item, array, stamp)), None
        ):
            self._merge(source, duplicate)
            source = duplicate
        if source.id:
            return source, Event.USED
        for track in sorted(strays, key=lambda track: -strays[track]):
            is_second_in_a_row = track.stamp < source.stamp - _SAME_WINDOW
            # The more a track moves, the farther it passes its id. Beyond that is someone else.
            reach = INTERVAL_STDDEVS * _STRAY_STDDEV * track.mobility
            is_near = strays[track] and measurement.miss(track.track.position) < reach
            if is_second_in_a_row and is_near:
                self._merge(track, source)
                return source, Event.USED
        explained = sum(densities[track] + density for track, density in strays.items())
        ratio = densities[source] / (measurement.clutter_density + explained)
        wait = max(stamp - source.stamp, 0) / _BURST
        evidence = math.log(ratio / (1.0 + wait)) + _log_prior(source)
        source.score = max(source.score + evidence, 0.0)
        return source, self._confirm(source, stamp)

    def _start(self, measurement: Measurement) -> TrackedSource:
        self._clutter = self._clutter.counted(measurement.stamp)
        if all(abs(measurement.stamp - item.first_stamp) >= _SAME_WINDOW for item in self.all):
            self._starts = self._starts.counted(measurement.stamp)
        for source in self.all:
            source.misses += abs(measurement.stamp - source.stamp) >= _SAME_WINDOW
        prospects = {item: item.score + _log_prior(item) for item in self.all if not item.id}
        for rank, source in enumerate(sorted(prospects, key=lambda item: -prospects[item]), 1):
            if rank >= _MAX_TENTATIVE or prospects[source] < _DISMISSED_SCORE:
                self.all.remove(source)
        source = TrackedSource(measurement)
        self.all.append(source)
        return source

    def _confirm(self, source: TrackedSource, stamp: int) -> Event:
        needed = _CONFIRMED_SCORE + math.log1p(self._starts.at(stamp))
        if source.score < needed:
            return Event.UNCONFIRMED
        if sum(bool(item.id) for item in self.all) >= self._max_tracks:
            return Event.NO_ROOM
        source.issued_id[:] = source.issued_id or [next(self._ids)]
        (source.id,) = source.issued_id
        return Event.USED

    def _merge(self, source: TrackedSource, survivor: TrackedSource) -> None:
        """Delete `source`. `survivor` takes the older of their ids."""
        self.all.remove(source)
        survivor.id = min(filter(None, (source.id, survivor.id)), default=0)
        survivor.first_stamp = min(source.first_stamp, survivor.first_stamp)
        survivor.mobility = max(source.mobility, survivor.mobility)


def contested_variance(source: TrackedSource, densities: dict[TrackedSource, float]) -> float:
    """Return the variance to add to a frame that also fits another track, over the stated one.

    Tracks then keep their course through a crossing, whichever of them is given each frame.
    """
    rivals = [density for other, density in densities.items() if other.id and other is not source]
    return _CONTESTED * min(max(rivals, default=0.0) / densities[source], 1.0)


def _stray_density(source: TrackedSource, measurement: Measurement) -> float:
    """Return the likelihood of a frame as a stray of this track, times the track's mobility.

    It is centred where the track was last heard, since one stray can ruin a predicted velocity.
    """
    if not (source.has_range or measurement.array in source.arrays):
        return 0.0  # Where it lies as seen from this array is not known.
    miss = measurement.miss(source.track.position) / _STRAY_STDDEV
    peak = (math.sqrt(math.tau) * _STRAY_STDDEV * measurement.reach) ** -len(measurement.variances)
    return source.mobility * peak * math.exp(-0.5 * miss * miss)


def _rate(source: TrackedSource, array: Array, stamp: int) -> float:
    last = source.arrays.get(array)
    is_repeat = last is not None and abs(stamp - last.stamp) < _SAME_WINDOW
    return (_IDLE_SOURCE + source.activity.at(stamp)) * (_REPEAT_SHARE if is_repeat else 1.0)


def _log_prior(source: TrackedSource) -> float:
    """Return the log prior that its next frame comes after so many misses. The priors sum to 1."""
    return -math.log((source.misses + 1) * (source.misses + 2))


def _is_duplicate(source: TrackedSource, other: TrackedSource, array: Array, stamp: int) -> bool:
    """Return whether two sources whose rays meet are one source, heard by different arrays."""

    def arrays(item: TrackedSource) -> set[Array]:
        return {one for one, last in item.arrays.items() if stamp - last.stamp < _HEARING}

    if source.has_range or min(source.count, other.count) < 2:
        return False
    theirs = arrays(other)
    return bool(theirs) and theirs.isdisjoint({array, *arrays(source)})
