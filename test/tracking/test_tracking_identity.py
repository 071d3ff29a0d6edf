"""Births, ids and deaths."""

from pathlib import Path

import numpy as np
import pytest
from tracking_cases import ORIGIN, around, bearing, ids, position, rows, times

from tdoa_localizer.core import Status
from tdoa_localizer.tracking import Tracker


def test_a_source_is_confirmed_by_a_few_frames_and_ends_after_its_silence():
    tracker = Tracker(max_silence=2)
    tracks = rows([bearing(t, around(0), stddev=0.05) for t in times(1)], tracker)
    assert [track and track.count for track in tracks] == [None, None, 3, 4]
    assert (tracks[-1].first_stamp, tracks[-1].stamp) == (0, 750_000_000)
    assert tracker.tracks(2_800_000_000) == []
    assert tracker.tracks(2_700_000_000) == tracker.tracks() == tracks[-1:]
    assert ids(rows([bearing(t, around(0)) for t in times(1, 3)], tracker)) == {2}


def test_confirmation_takes_as_many_frames_as_the_manual_says():
    page = (Path(__file__).parents[2] / 'docs' / 'tracking.md').read_text('utf-8')
    section = page.split('## When a track is confirmed')[1].split('##')[0]
    stddevs, _, counts = (line.split('|')[2:-1] for line in section.splitlines() if '|' in line)
    for stddev, count in [(1e-6, 2), *zip(stddevs, counts, strict=True)]:
        tracks = rows([bearing(t, around(0), stddev=float(stddev)) for t in times(2)])
        assert next(filter(None, tracks)).count == int(count)


@pytest.mark.parametrize('pause', [0.0, 1.0, 2.0])
def test_talkers_who_take_turns_keep_their_ids(pause):
    random, tracker = np.random.default_rng(0), Tracker(max_silence=10)
    for turn in range(4):
        heard = times(2, turn * (2 + pause))
        frames = [bearing(t, around(45 * (turn % 2)), random=random, stddev=0.04) for t in heard]
        assert ids(rows(frames, tracker)) == {1 + turn % 2}


def test_talkers_of_one_window_get_a_track_each_even_side_by_side():
    random = np.random.default_rng(1)
    frames = [bearing(t, around(at), random=random) for t in times(4) for at in (0, 7, 120)]
    tracks = rows(frames)[-24:]
    assert sorted(track.id for track in tracks) == [1] * 8 + [2] * 8 + [3] * 8


def test_bearings_that_cross_keep_their_ids():
    random = np.random.default_rng(2)
    frames = [
        bearing(t + lag, around(side * (60 - 20 * (t + lag))), random=random)
        for t in times(6)
        for side, lag in ((1, 0.0), (-1, 0.1))
    ]
    tracks = rows(frames)
    assert [track.id for track in tracks[10:12]] == [track.id for track in tracks[-2:]] == [1, 2]


def test_a_frame_that_two_tracks_contest_hardly_moves_either():
    def shift(*places):
        frames = [position(t, place) for t in times(3) for place in places]
        last = position(3, (2, 0.24, 1), stddev=0.2)
        return rows([*frames, last], max_speed=0)[-1].position[1]

    assert 0 < shift((2, 0, 1), (2, 0.5, 1)) < 0.1 * shift((2, 0, 1))


def test_a_walker_who_turns_round_unheard_keeps_the_id():
    heard = [*times(3, rate=10), *times(2, 3.6, rate=10)]
    tracks = rows([position(t, (1.5 * (3 - abs(t - 3)), 1, 1)) for t in heard])
    assert ids(tracks) == {1}
    assert tracks[-1].velocity == pytest.approx((-1.5, 0, 0), abs=0.1)


def swaying(time):
    """Return the azimuth in degrees of a talker who walks to and fro near the array."""
    return 25 * np.sin(1.2 * time)


def test_a_walker_whose_bearings_stray_keeps_one_id():
    counts = []
    for seed in range(6):
        random, frames = np.random.default_rng(seed), []
        for t in times(12, rate=7):
            stray = random.normal(0, 0.25, 3) * (t > 2 and random.random() < 0.15)
            frames.append(bearing(t, around(swaying(t)) + 2 * stray, random=random))
        counts.append(len(ids(rows(frames))))
    assert counts == [1] * 6


def test_a_stray_bearing_does_not_drag_a_walker():
    frames = [bearing(t, around(swaying(t))) for t in times(5, rate=7)]
    assert rows([*frames, bearing(5, around(swaying(5) + 12))])[-1] is None


@pytest.mark.parametrize(('every', 'count'), [(5, 1), (1, 2)])
def test_frames_that_agree_beside_a_walker_are_a_talker_only_if_they_come_often(every, count):
    frames = []
    for k, t in enumerate(times(8, rate=8)):
        frames.append(bearing(t, around(swaying(t))))
        if t > 4 and k % every == 0:
            frames.append(bearing(t, around(0) + np.array([0, 0, 1.5])))
    assert len(ids(rows(frames))) == count


def test_a_walker_who_bends_down_keeps_the_id():
    frames = [bearing(t, around(swaying(t), 0.6) - (0, 0, 0.6 * (t > 5))) for t in times(7, rate=7)]
    tracks = rows(frames)
    assert ids(tracks) == {1} and all(tracks[-10:])


def test_a_track_whose_first_frames_were_off_passes_its_id_on():
    frames = [bearing(t, around(0 if t < 0.3 else 14)) for t in times(2, rate=10)]
    tracks = rows(frames)
    assert tracks[2] and ids(tracks) == {1} and all(tracks[-10:])


@pytest.mark.parametrize(('seconds', 'count'), [(0.2, 1), (0.4, 2)])
def test_a_source_beside_a_talker_must_outlast_the_echo_of_a_syllable(seconds, count):
    talker = [bearing(t, around(0)) for t in times(3, rate=10)]
    other = [bearing(t, around(100)) for t in times(seconds, 2.01, rate=25)]
    assert len(ids(rows(sorted(talker + other, key=lambda frame: frame.stamp)))) == count


def test_a_few_rough_frames_confirm_a_talker_beside_a_steady_source():
    hiss = [bearing(t, around(180)) for t in times(4, rate=5)]
    talker = [bearing(t, around(0), stddev=0.25) for t in times(2, 2.1, rate=3)]
    tracks = rows(sorted(hiss + talker, key=lambda frame: frame.stamp))
    assert min(track.count for track in tracks if track and track.id == 2) <= 4


def test_a_talker_who_begins_away_from_a_walker_gets_another_id():
    frames = [bearing(t, around(swaying(t))) for t in times(5, rate=7)]
    frames += [bearing(t, around(60)) for t in times(2, 5)]
    assert ids(rows(frames)[-4:]) == {2}


@pytest.mark.parametrize(('rate', 'stddev'), [(1, 0.06), (20, 0.06), (4, 0.25)])
def test_clutter_makes_no_track(rate, stddev):
    random, tracker = np.random.default_rng(3), Tracker()
    places = random.normal(size=(200, 3))
    places[:, 2] = np.abs(places[:, 2])
    frames = [bearing(k / rate, place, stddev=stddev) for k, place in enumerate(places)]
    assert not any(rows(frames, tracker))
    assert 'unconfirmed' in [finding.topic for finding in tracker.findings()]


def test_inconsistent_frames_make_no_track():
    tracker = Tracker()
    frames = [position(t, around(0), status=Status.INCONSISTENT) for t in times(10)]
    assert not any(rows(frames, tracker))
    assert [finding.topic for finding in tracker.findings()] == ['tracks', 'inconsistent']


def test_the_limit_on_tracks_is_kept_and_reported():
    tracker = Tracker(max_tracks=2, max_silence=1)
    frames = [position(t, around(at)) for t in times(2) for at in (0, 90, 180)]
    assert ids(rows(frames, tracker)) == {1, 2}
    assert 'max_tracks' in tracker.findings()[1].message
    assert ids(rows([position(t, around(180)) for t in times(2, 2)], tracker)) == {3}


def test_the_best_track_has_a_position_or_else_the_most_frames():
    tracker = Tracker()
    frames = [bearing(t, around(0)) for t in times(3)]
    frames += [bearing(t, around(90)) for t in times(3, rate=8)]
    frames += [position(t, around(180)) for t in times(3, rate=2)]
    rows(sorted(frames, key=lambda frame: frame.stamp), tracker)
    found = [track.bearing * np.linalg.norm(around(0)) for track in tracker.tracks()]
    np.testing.assert_allclose(found, [around(180), around(90), around(0)], atol=0.01)


def test_tracks_that_two_arrays_began_apart_become_one():
    talker, other = np.array([0.3, 1.0, 0.5]), np.array([6.0, 0.0, 0.0])
    clutter = [bearing(0.0, (k, -3, 0)) for k in range(-6, 6, 2)]  # makes the gate narrow
    frames = [bearing(t, talker, centroid) for t in times(4) for centroid in (other, ORIGIN)]
    tracks = rows(clutter + frames)
    assert len(ids(tracks[-20:])) == 1 and tracks[-1].status is Status.OK
    assert tracks[-1].position == pytest.approx(talker, abs=0.05)
