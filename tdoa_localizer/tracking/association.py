"""Data association, gating and track confirmation.

Each source, and clutter, gives frames as a Poisson process at its recent rate. A frame goes to the
source with the highest intensity at its place. If clutter's is higher, the frame is outside every
gate and starts a tentative source. Its score is the log likelihood ratio of the two processes
(Sittler, "An Optimal Data Association Problem in Surveillance Theory", 1964), and restarts where it
would fall below zero. A high score confirms it.

A talker who moves also gives stray frames: as the head turns or bends, bearings jump by ten or more
standard deviations, above all in elevation. Strays are extra clutter round the track, so they do
not drag it. They can agree with each other for seconds, so only their low rate tells them from a
second talker. If they go on while the track gets no frame, it is the track that is off, and its id
passes to the tentative source that has followed them.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator

from .arrays import SECOND, Array
from .events import Event
from .measurement import Measurement
from .source import Activity, TrackedSource

# Added to the activity of a source and of clutter, so that neither rate is zero after a pause.
_IDLE_SOURCE, _IDLE_CLUTTER = 0.5, 0.2
# The confirmation threshold is this score plus 2 log n, where n sources were started in the last
# _START_TIME seconds and are no tracks. Each passes by chance about once in n^2 e^score tries, so
# clutter of any density gives under one false track in two hours.
_CONFIRMED_SCORE, _START_TIME = 5.0, 60.0
# Nanoseconds. The echo of one syllable can give several frames that agree. So while a track is
# heard, a new source must last longer than this.
_SYLLABLE = SECOND // 4
# Bounds the work for each frame. Beyond it, the least likely tentative source is deleted.
_MAX_TENTATIVE = 16
# One array's frames within these nanoseconds come from one window of sound. Such frames are of
# different sources, except for this share of them.
_SAME_WINDOW, _REPEAT_SHARE = SECOND // 200, 0.02
# Nanoseconds after an array's last frame of a source for which it still counts as hearing it.
_HEARING = SECOND
# The share of a moving talker's frames that stray, and how far the unit bearing then jumps across
# the floor. A tenth of the AV16.3 walker's bearings are off, by up to 40 degrees after a pause.
_STRAY_SHARE, _STRAY_REACH = 0.1, 0.7
# A source within that reach needs this share of the track's rate. Bursts of strays have less.
_RIVAL_SHARE = 0.5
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
        self._serials = itertools.count()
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
        walkers = _strayed_from([item for item in densities if item.id], measurement)
        clutter = measurement.clutter_density * (_IDLE_CLUTTER + self._clutter.at(stamp))
        clutter += sum(_stray_intensity(walker, measurement) for walker in walkers)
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
        for walker in walkers:
            if walker.stamp < source.stamp - _SAME_WINDOW:  # This is the second stray in a row.
                self._merge(walker, source)
                return source, Event.USED
        activity = source.activity.at(stamp)
        if any(activity < _RIVAL_SHARE * walker.activity.at(stamp) for walker in walkers):
            return source, Event.UNCONFIRMED
        source.score = max(source.score + self._evidence(source, measurement, densities), 0.0)
        return source, self._confirm(source, stamp)

    def _start(self, measurement: Measurement) -> TrackedSource:
        stamp = measurement.stamp
        if all(abs(stamp - item.first_stamp) >= _SAME_WINDOW for item in self.all):
            # Talkers who begin in one window count once, or each would delay the others.
            self._clutter, self._starts = self._clutter.counted(stamp), self._starts.counted(stamp)
        tentative = [item for item in self.all if not item.id]
        if len(tentative) >= _MAX_TENTATIVE:
            self.all.remove(
                min(tentative, key=lambda one: one.score - _expected_frames(one, stamp))
            )
        source = TrackedSource(measurement, next(self._serials))
        self.all.append(source)
        return source

    def _evidence(
        self, source: TrackedSource, measurement: Measurement, densities: dict[TrackedSource, float]
    ) -> float:
        """Return what this frame, and the wait for it, add to a tentative source's score."""
        stamp = measurement.stamp
        # Rough clutter often fits some tentative source. So the others' frames count as clutter
        # too, of which `_clutter` has only the first.
        others = [item for item in self.all if not item.id and item is not source]
        rate = _IDLE_CLUTTER + self._clutter.at(stamp)
        rate += sum(item.activity.at(stamp) * (1.0 - 1.0 / item.count) for item in others)
        density = measurement.clutter_density + sum(densities[one] for one in densities if one.id)
        odds = densities[source] * _rate(source, measurement.array, stamp) / (density * rate)
        return math.log(odds) - _expected_frames(source, stamp)

    def _confirm(self, source: TrackedSource, stamp: int) -> Event:
        tracks = [item for item in self.all if item.id]
        unconfirmed = max(self._starts.at(stamp) - len(tracks), 1.0)
        is_brief = stamp - source.first_stamp < _SYLLABLE
        may_be_echo = is_brief and any(stamp - track.stamp < _SYLLABLE for track in tracks)
        if may_be_echo or source.score < _CONFIRMED_SCORE + 2.0 * math.log(unconfirmed):
            return Event.UNCONFIRMED
        if len(tracks) >= self._max_tracks:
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


def _strayed_from(tracks: list[TrackedSource], measurement: Measurement) -> list[TrackedSource]:
    """Return the tracks of which this frame may be a stray, nearest first.

    The more a track moves, the farther its frames stray. Distances count from where it was last
    heard, since one stray can ruin a predicted velocity.
    """
    misses = {
        track: measurement.miss(track.track.position, track.has_range)
        for track in tracks
        if track.has_range or measurement.array in track.arrays  # or its bearing is not known
    }
    near = [track for track, miss in misses.items() if miss < _STRAY_REACH * track.mobility]
    return sorted(near, key=misses.__getitem__)


def _stray_intensity(walker: TrackedSource, measurement: Measurement) -> float:
    """Return the rate of a track's strays, spread evenly over their reach."""
    if len(walker.arrays) > 1:
        return 0.0  # A second array soon undoes the pull of a stray.
    volume = (2.0 * _STRAY_REACH * measurement.reach) ** len(measurement.variances)
    return _STRAY_SHARE * walker.mobility * walker.activity.at(measurement.stamp) / volume


def _rate(source: TrackedSource, array: Array, stamp: int) -> float:
    last = source.arrays.get(array)
    is_repeat = last is not None and abs(stamp - last.stamp) < _SAME_WINDOW
    return (_IDLE_SOURCE + source.activity.at(stamp)) * (_REPEAT_SHARE if is_repeat else 1.0)


def _expected_frames(source: TrackedSource, stamp: int) -> float:
    """Return how many frames the source should have given since its last: its rate's integral."""
    activity, wait = source.activity, max(stamp - source.stamp, 0) / SECOND
    return _IDLE_SOURCE * wait / activity.seconds + activity.frames - activity.at(stamp)


def _is_duplicate(source: TrackedSource, other: TrackedSource, array: Array, stamp: int) -> bool:
    """Return whether two sources whose rays meet are one source, heard by different arrays."""

    def arrays(item: TrackedSource) -> set[Array]:
        return {one for one, last in item.arrays.items() if stamp - last.stamp < _HEARING}

    if source.has_range or min(source.count, other.count) < 2:
        return False
    theirs = arrays(other)
    return bool(theirs) and theirs.isdisjoint({array, *arrays(source)})
