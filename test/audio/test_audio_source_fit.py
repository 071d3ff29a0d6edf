"""The choice of correlation peaks by the geometry, on tables whose true peaks are known."""

import numpy as np
from audio_cases import ROOM

from tdoa_localizer.audio.association import Pairs, PairScores
from tdoa_localizer.audio.association.source_fit import best_source

POSITIONS, REACH, TOLERANCE = 100 * ROOM.positions, 900, 2  # in steps of the table


def finds_every_peak(seed):
    random, pairs = np.random.default_rng(seed), Pairs(len(ROOM))
    ranges = np.linalg.norm(POSITIONS - random.uniform(50, [550, 450, 250]), axis=1)
    times = np.rint(ranges + random.uniform(-TOLERANCE, TOLERANCE, len(ROOM))).astype(int)
    misses = np.arange(-REACH, REACH + 1) - (times[pairs.second] - times[pairs.first])[:, None]
    table = np.exp(-0.5 * misses**2) + 0.05 * random.standard_normal(misses.shape)
    scores = PairScores(pairs, table, np.full(len(table), REACH))
    found, _, _ = best_source(scores, scores.closed_sets(8), POSITIONS, TOLERANCE)
    return np.ptp(found - times) == 0


def test_peaks_that_are_as_far_off_as_the_tolerance_allows_are_mostly_all_found():
    # Without the refit of each position to all channels, this succeeds in 56 of the 100 cases.
    assert sum(map(finds_every_peak, range(100))) >= 67
