"""One test for each of the filter's smaller rules."""

import numpy as np
import pytest
from tracking_cases import ORIGIN, around, bearing, position, rows, times

from benchmarks import tracking_scenes as scenes
from tdoa_localizer.core import Status
from tdoa_localizer.tracking import Tracker

AHEAD = np.array([3.0, 0.0, 0.0])
OTHER = np.array([0.0, 2.0, 0.0])


def level(time, elevation, stddev, chi_square=3.0):
    """Return a bearing along x, with 0.01 radians of error in azimuth and `stddev` in elevation."""
    fit = {'chi_square': chi_square, 'degrees_of_freedom': 3}
    covariance = np.diag([0.0, 0.01, stddev]) ** 2
    return bearing(time, (1, 0, elevation), bearing_covariance=covariance, **fit)


@pytest.mark.parametrize('seed', [202, 210, 226])
def test_the_depth_correction_keeps_one_id_while_the_range_is_unknown(seed):
    assert {track.id for track, _ in scenes.follow(scenes.on_the_spot(seed))} == {1}


def test_an_outlier_inside_the_gate_pulls_less_than_in_proportion():
    def shift(stddevs):
        frames = [level(t, 0.0, 0.01) for t in times(3)]
        return rows([*frames, level(3, 0.01 * stddevs, 0.01)], max_speed=0)[-1].bearing[2]

    assert shift(2) == pytest.approx(2 * shift(1), rel=0.02)
    assert 0 < shift(5) < shift(2)


@pytest.mark.parametrize(('chi_square', 'factor'), [(3.0, 1.0), (0.0, 2.0)])
def test_echoes_may_bias_the_elevation_by_twice_its_stated_error(chi_square, factor):
    track = rows([level(t, 0.0, 0.05, chi_square) for t in times(15)], max_speed=0)[-1]
    assert np.sqrt(track.bearing_covariance[2, 2]) == pytest.approx(factor * 0.05, rel=0.1)


def test_one_wild_chi_square_does_not_hide_the_echoes():
    frames = [level(t, 0.0, 0.01, 1e4 if t == 5 else 0.0) for t in times(15)]
    assert rows(frames, max_speed=0)[-1].bearing_stddev > 0.8 * 0.01 * np.sqrt(2)


def test_an_error_that_is_stated_smaller_on_one_side_does_not_bias_the_mean():
    frames = [level(t, *[(0.03, 0.03), (-0.03, 0.06)][k % 2]) for k, t in enumerate(times(15))]
    assert abs(rows(frames, max_speed=0)[-1].bearing[2]) < 0.008


def test_merged_mirror_images_are_no_evidence_for_their_side():
    above, below = np.array([3.0, 0.0, 0.06]), np.array([3.0, 0.0, -0.06])
    both = {'status': Status.AMBIGUOUS, 'candidates': [above, below]}
    frames = [bearing(t, above, **both) for t in times(5)]
    frames += [bearing(t, above) for t in times(2, 5)]
    track = rows(frames, max_speed=0)[-1]
    assert np.sqrt(track.bearing_covariance[2, 2]) > 0.015


def test_a_frame_after_a_long_wait_is_weaker_evidence_of_a_source():
    def frames_to_confirm(rate):
        frames = [bearing(t, around(0), stddev=0.04) for t in times(5 / rate, rate=rate)]
        tracks = rows(frames, max_speed=0)
        return next(filter(None, tracks)).count

    assert frames_to_confirm(4) < frames_to_confirm(0.25)


def triangulated():
    """Return a tracker whose one source is `OK` from two arrays, up to 3 s."""
    tracker = Tracker()
    tracks = rows([bearing(t, AHEAD, at) for t in times(3) for at in (ORIGIN, OTHER)], tracker)
    assert tracks[-1].status is Status.OK
    return tracker


def test_a_track_stays_ok_while_its_range_is_a_little_worse_than_it_needed_to_become_so():
    walk = [bearing(t, (3, 0.5 * (t - 3), 0)) for t in times(4, 3, rate=10)]
    tracks = rows(walk, triangulated())
    errors = [1 - one.range_interval[0] / np.linalg.norm(one.position) for one in tracks]
    kept = [error for error, track in zip(errors, tracks) if track.status is Status.OK]
    assert 0.22 < max(kept) < 0.3 and tracks[-1].status is Status.BEARING_ONLY


def test_a_range_that_was_lost_needs_new_parallax():
    tracker = triangulated()
    rows([bearing(t, (3, 0.5 * (t - 3), 0)) for t in times(8, 3)], tracker)
    near = np.array([0.3, -0.3, 0.0])
    frames = [
        bearing(t, (3, 4, 0), at, stddev=0.002) for t in times(4, 11) for at in (ORIGIN, near)
    ]
    track = rows(frames, tracker)[-1]
    assert track.id == 1 and track.range_interval[1] < 1.3 * track.range_interval[0]
    assert track.status is Status.BEARING_ONLY


def test_unlikely_motion_does_not_widen_the_covariance_of_a_source_that_stands():
    track = rows([position(t, AHEAD) for t in times(10)])[-1]
    assert not track.velocity_covariance.any()


def test_a_late_estimate_of_a_walker_allows_for_how_far_it_may_have_turned_since():
    def walker(time):
        return np.array([1.5 + 1.2 * np.cos(time / 1.2), 3 + 1.2 * np.sin(time / 1.2), 1.5])

    random, arrays = np.random.default_rng(0), ((0.0, ORIGIN), (0.8, AHEAD))
    frames = [
        position(t - lag, walker(t - lag), centroid, random)
        for t in times(40, 1)
        for lag, centroid in arrays
    ]
    errors = [(one.position - walker(one.stamp / 1e9), one) for one in rows(frames) if one]
    covered = [error @ np.linalg.solve(one.covariance, error) < 7.81 for error, one in errors]
    assert np.mean(covered) > 0.85
