"""Which source a frame is of, and which sources are real.

Each source, and clutter, gives frames as a Poisson process at the rate that it has had lately. A
frame goes to the one with the highest intensity there, or begins a new source if that is clutter.
A new source is confirmed by Page's test against clutter: a sequential probability ratio test whose
score starts anew where it would fall below zero.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

from .belief import STANDING
from .events import Event
from .measurement import Measurement
from .source import Activity, Source

SECOND = 10**9
# What the faded count of a silent source, and of clutter in a quiet room, does not fall below.
_IDLE_SOURCE, _IDLE_CLUTTER = 0.5, 0.2
# The score that confirms a source, plus the logarithm of how many were tried in the last so many
# seconds. Thus clutter is confirmed less than once in e^score of those times, however dense it is.
_CONFIRMED_SCORE, _TRIAL_TIME = 3.5, 60.0
# Nanoseconds. Sources give frames in bursts, so a frame that comes later than this says less.
_BURST = SECOND
# The score at which a source would need several more frames than a new one.
_DISMISSED_SCORE = -6.0
# Unconfirmed sources that are kept besides the tracks; the least likely makes room.
_MAX_TENTATIVE = 16
# One array's frames within these nanoseconds are of one window of sound. Only this share of such
# pairs is of one source.
_SAME_WINDOW, _REPEAT_SHARE = SECOND // 200, 0.02
# Nanoseconds for which a source counts as being heard by an array.
_HEARING = SECOND
# New sources are about this much rarer than clutter. So a frame that turns out not to be clutter
# is of a track that has turned sharply, if that had this share of clutter's intensity there.
_BIRTH_SHARE = 0.01
# Two tracks contest a frame when they are up to about three standard deviations apart.
_CONTESTED = 10.0


class Sources:
    """The confirmed and the unconfirmed sources since the last reset.

    Args:
        ids: gives each new track its id.
    """

    def __init__(self, max_tracks: int, ids: Iterator[int]) -> None:
        self.all: list[Source] = []
        self._max_tracks, self._ids = max_tracks, ids
        self._clutter, self._trials = Activity(), Activity(_TRIAL_TIME)

    def assign(
        self, measurement: Measurement, array: int, densities: dict[Source, float]
    ) -> tuple[Source, Event]:
        """Return the source, maybe a new one, that is to take `measurement` from `array`.

        `densities` are those of the measurement under the sources that it can be of.
        """
        stamp = measurement.stamp
        clutter = measurement.clutter_density * (_IDLE_CLUTTER + self._clutter.at(stamp))
        odds = {
            source: density * _rate(source, array, stamp) / clutter
            for source, density in densities.items()
        }
        ranked = sorted(odds, key=lambda source: -odds[source])
        gated = list(itertools.takewhile(lambda source: odds[source] > 1.0, ranked))
        if not gated:
            near = [source for source in ranked if odds[source] > _BIRTH_SHARE]
            return self._begin(measurement, near), Event.UNCONFIRMED
        source = gated[0]
        if twin := next((item for item in gated[1:] if _is_twin(source, item, array, stamp)), None):
            self._merge(source, twin)
            source = twin
        if source.id:
            return source, Event.USED
        explained = sum(density for item, density in densities.items() if item.id)
        ratio = densities[source] / (measurement.clutter_density + explained)
        wait = max(stamp - source.stamp, 0) / _BURST
        evidence = math.log(ratio / (1.0 + wait)) + _log_choice(source)
        source.score = max(source.score + evidence, 0.0)
        return source, self._confirm(source, stamp)

    def _begin(self, measurement: Measurement, near: Sequence[Source]) -> Source:
        self._clutter.add(measurement.stamp)
        if all(abs(measurement.stamp - item.first_stamp) >= _SAME_WINDOW for item in self.all):
            self._trials.add(measurement.stamp)
        for source in self.all:
            source.passed += abs(measurement.stamp - source.stamp) >= _SAME_WINDOW
        prospects = {item: item.score + _log_choice(item) for item in self.all if not item.id}
        for rank, source in enumerate(sorted(prospects, key=lambda item: -prospects[item]), 1):
            if rank >= _MAX_TENTATIVE or prospects[source] < _DISMISSED_SCORE:
                self.all.remove(source)
        source = Source(measurement)
        # One who stood is left out: a talker who answers from beside them is someone else.
        moving = (item.id for item in near if item.belief.weights[:, STANDING].sum() < 0.5)
        source.predecessor = next(filter(None, moving), 0)
        self.all.append(source)
        return source

    def _confirm(self, source: Source, stamp: int) -> Event:
        needed = _CONFIRMED_SCORE + math.log1p(self._trials.at(stamp))
        if source.score < needed:
            return Event.UNCONFIRMED
        tracks = {item.id: item for item in self.all if item.id}
        lost = tracks.get(source.predecessor)
        if lost and lost.stamp <= source.first_stamp:
            self._merge(lost, source)
        elif len(tracks) < self._max_tracks:
            source.id = next(self._ids)
        else:
            return Event.NO_ROOM
        return Event.USED

    def _merge(self, source: Source, survivor: Source) -> None:
        """End `source`, whose id goes on in `survivor` if it is the older."""
        self.all.remove(source)
        survivor.id = min(filter(None, (source.id, survivor.id)), default=0)
        survivor.first_stamp = min(source.first_stamp, survivor.first_stamp)


def added_noise(source: Source, densities: dict[Source, float]) -> float:
    """Return the variance to add to a frame that may be another track's, over the stated one.

    Tracks then keep their course through a crossing, whichever of them is given each frame.
    """
    rivals = [density for other, density in densities.items() if other.id and other is not source]
    return _CONTESTED * min(max(rivals, default=0.0) / densities[source], 1.0)


def _rate(source: Source, array: int, stamp: int) -> float:
    last = source.arrays.get(array)
    is_repeat = last is not None and abs(stamp - last.stamp) < _SAME_WINDOW
    return (_IDLE_SOURCE + source.activity.at(stamp)) * (_REPEAT_SHARE if is_repeat else 1.0)


def _log_choice(source: Source) -> float:
    """Return the log prior that it takes this frame, after those it passed. The priors sum to 1."""
    return -math.log((source.passed + 1) * (source.passed + 2))


def _is_twin(source: Source, other: Source, array: int, stamp: int) -> bool:
    """Return whether `other`, whose ray meets that of `source`, is it as other arrays hear it."""

    def arrays(item: Source) -> set[int]:
        return {number for number, last in item.arrays.items() if stamp - last.stamp < _HEARING}

    if source.has_range or min(source.count, other.count) < 2:
        return False
    theirs = arrays(other)
    return bool(theirs) and theirs.isdisjoint({array, *arrays(source)})
