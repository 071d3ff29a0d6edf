"""Stray stamps, arrays whose clocks are off, silences and jumps of time."""

import itertools

import numpy as np
import pytest
from tracking_cases import around, bearing, ids, position, rows, times, warnings

from tdoa_localizer.core import Status
from tdoa_localizer.tracking import Tracker

TALKER = np.array([1.0, 2.0, 1.0])
PLACES = {'left': np.zeros(3), 'right': np.array([3.0, 0, 0]), 'rear': np.array([0, 4.0, 0])}


def heard(name, moments, offset=0.0, kind=bearing):
    """Return when each of an array's estimates arrives, and the estimate, stamped `offset` off."""
    return [(t, kind(100 + t + offset, TALKER, PLACES[name], array=name)) for t in moments]


def merged(*streams):
    return [frame for _, frame in sorted(itertools.chain(*streams), key=lambda item: item[0])]


def used(frames, tracks, since=0):
    return {frame.array for frame, track in list(zip(frames, tracks))[since:] if track}


def numbers(track):
    return track and (track.stamp, track.count, track.position.tolist(), track.covariance.tolist())


@pytest.mark.parametrize('kind', [bearing, position])
@pytest.mark.parametrize('lag', [1.2, 3.0])
@pytest.mark.parametrize(
    ('rate', 'late_rate', 'late_start'),
    [(4, 4, 0.01), (4, 4, -0.2), (3, 12, 0.01), (3, 12, -1.0), (12, 2, -0.2)],
)
def test_a_late_array_is_left_out_and_named(rate, late_rate, late_start, lag, kind):
    late = heard('right', times(4, late_start, late_rate), -lag, kind)
    frames, tracker = merged(heard('left', times(4, rate=rate), kind=kind), late), Tracker()
    tracks = rows(frames, tracker)
    assert ids(tracks) == {1} and used(frames, tracks, len(frames) // 2) == {'left'}
    assert list(warnings(tracker)) == ['late']
    assert 'right' in warnings(tracker)['late'] and 'left,' not in warnings(tracker)['late']


@pytest.mark.parametrize('skipped', [0, 1])
def test_a_late_array_with_no_name_is_named_by_its_place(skipped):
    frames = [
        bearing(t - lag, TALKER, PLACES[name])
        for t in times(4)
        for name, lag in (('left', 0), ('right', 1.2), ('right', 1.15), ('right', 1.1))
    ]
    tracker = Tracker()
    tracks = rows(frames[skipped:], tracker)
    assert ids(tracks) == {1} and tracks[-4] and not any(tracks[-3:])
    assert 'the array at (3.00, 0.00, 0.00)' in warnings(tracker)['late']


def test_a_late_array_ends_no_track_while_the_other_is_silent():
    phrases = [t for t in times(12) if t % 4 < 2]
    late = [(t + 3.0, frame) for t, frame in heard('right', phrases)]
    assert ids(rows(merged(heard('left', phrases), late))) == {1}


@pytest.mark.parametrize('start', [0.01, 0.24])
def test_a_late_array_does_not_displace_one_that_is_heard_seldom(start):
    frames = merged(heard('left', times(20, rate=0.5)), heard('right', times(20, start), -1.2))
    tracks = rows(frames)
    assert ids(tracks) == {1}
    assert all(track for frame, track in zip(frames[30:], tracks[30:]) if frame.array == 'left')


def test_an_array_within_the_allowed_lag_is_used_again_soon_after_one_late_estimate():
    slow = [*heard('right', times(2), -0.7), *heard('right', [2], -1.1)]
    frames = merged(heard('left', times(4, -0.01)), slow, heard('right', times(1.5, 2.25), -0.7))
    assert all(rows(frames)[-10:])


def test_two_late_arrays_do_not_outvote_the_one_on_time():
    late = [heard(name, times(4, 1.01), -1.5) for name in ('right', 'rear')]
    frames, tracker = merged(heard('left', times(5)), *late), Tracker()
    tracks = rows(frames, tracker)
    assert ids(tracks) == {1} and used(frames, tracks) == {'left'}
    assert 'right' in warnings(tracker)['late'] and 'rear' in warnings(tracker)['late']


@pytest.mark.parametrize('offset', [-1.2, -1000, 3, 1000])
def test_an_array_whose_clock_is_off_for_a_while_is_used_again(offset):
    right = [heard('right', times(3, start + 0.01), offset * (start == 3)) for start in (0, 3, 6)]
    frames, tracker = merged(heard('left', times(9)), *right), Tracker()
    tracks = rows(frames, tracker)
    assert ids(tracks) == {1} and tracks[-1].status is Status.OK
    assert used(frames[:48], tracks, 26) == {'left'} and all(tracks[48:])
    assert 'right' in warnings(tracker)['late' if offset < 0 else 'ahead']


@pytest.mark.parametrize('rate', [4, 20])
def test_an_array_far_ahead_is_left_out_also_across_pauses(rate):
    def phrases(rate):
        return [t for t in times(9, rate=rate) if not 2 < t < 6]

    ahead = heard('right', [t + 0.01 for t in phrases(rate)], 8)
    frames, tracker = merged(heard('left', phrases(4)), ahead), Tracker()
    tracks = rows(frames, tracker)
    assert ids(tracks) == {1} and used(frames, tracks) == {'left'}
    assert list(warnings(tracker)) == ['ahead'] and 'right' in warnings(tracker)['ahead']


@pytest.mark.parametrize(('offset', 'start'), [(1000, -0.1), (-1000, -0.1), (2, 1.02)])
def test_two_arrays_outvote_a_third(offset, start):
    others = [heard(name, times(4, lag)) for name, lag in (('left', 0), ('right', 0.01))]
    frames, tracker = merged(heard('rear', times(2.5, start), offset), *others), Tracker()
    tracks = rows(frames, tracker)
    assert used(frames, tracks, 20) == {'left', 'right'} and tracks[-1].status is Status.OK
    (message,) = warnings(tracker).values()
    assert 'from rear' in message and 'from left' not in message


@pytest.mark.parametrize('offset', [-1000, 1000])
def test_an_array_that_was_left_out_takes_over_when_the_other_has_stopped(offset):
    frames = merged(heard('left', times(2)), heard('right', times(9, 0.01), offset))
    tracker = Tracker()
    tracks = rows(frames, tracker)
    assert not any(tracks[16:34]) and ids(tracks[-4:]) == {2} and warnings(tracker)


@pytest.mark.parametrize('names', [['left'], ['left', 'right']])
@pytest.mark.parametrize('offset', [3, 6, 1e6, -6])
@pytest.mark.parametrize('copies', [1, 3])
def test_a_stray_stamp_changes_no_track(names, offset, copies):
    frames = merged(*(heard(name, times(4)) for name in names))
    tracker, middle = Tracker(), len(frames) // 2
    rows(frames[:middle], tracker)
    for _ in range(copies):  # as from the sources of one window of sound
        tracker.update(bearing(102 + offset, around(0), array='left'))
        assert 1 in ids(tracker.tracks()) and tracker.stamp == frames[middle - 1].stamp
    after = rows(frames[middle:], tracker)
    assert list(map(numbers, after)) == list(map(numbers, rows(frames)[middle:]))
    assert ids(after) == ids(tracker.tracks()) == {1}
    assert 'left' in warnings(tracker)['late' if offset < 0 else 'ahead']


def test_a_stray_stamp_that_confirms_a_track_does_not_use_up_its_id():
    tracks = rows([position(t, TALKER) for t in (0, 1.5, 0.25, 0.5)])
    assert tracks[1] and tracks[-1] and ids(tracks) == {1}


@pytest.mark.parametrize('jump', [-100, -2.5, 20, 1e6])
@pytest.mark.parametrize('names', [['left'], ['left', 'right'], ['left', 'right', 'rear']])
def test_when_time_jumps_for_all_tracking_starts_anew_and_loses_no_estimate(names, jump):
    before, after = (
        merged(*(heard(name, times(3, k / 100), offset) for k, name in enumerate(names)))
        for offset in (0, jump)
    )
    tracker = Tracker()
    rows(before, tracker)
    tracks = rows(after, tracker)
    assert ids(tracks) == ids(tracker.tracks()) == {2} and not warnings(tracker)
    assert list(map(numbers, tracks[2:])) == list(map(numbers, rows(after)[2:]))


@pytest.mark.parametrize(('jump', 'lost'), [(20, 0), (-20, 4)])
def test_an_array_that_stays_silent_after_a_jump_is_not_waited_for_long(jump, lost):
    tracker, after = Tracker(), merged(heard('right', times(2), jump))
    rows(merged(heard('left', times(2)), heard('right', times(2))), tracker)
    tracks = rows(after, tracker)
    assert list(map(numbers, tracks[lost:])) == list(map(numbers, rows(after)[lost:]))
    assert ids(tracker.tracks()) == {2} and not warnings(tracker)


def test_a_new_array_that_is_the_first_to_end_a_silence_is_not_blamed():
    tracker = Tracker()
    frames = merged(heard('left', [0, 0.25, 20.01, 20.26]), heard('right', [20, 20.25]))
    assert rows(frames, tracker)[-1].count == 4 and not warnings(tracker)
    rows(merged(heard('rear', [40]), heard('left', [50])), tracker)
    assert not warnings(tracker)


@pytest.mark.parametrize('names', [['left'], ['left', 'right']])
def test_a_ping_every_ten_seconds_is_followed(names):
    frames = merged(*(heard(name, times(60, rate=0.1), kind=position) for name in names))
    tracker = Tracker(max_silence=15, max_speed=0)
    tracks = rows(frames, tracker)
    assert [track.count for track in tracks[2:]] == list(range(3, len(frames) + 1))
    assert ids(tracks) == {1} and not warnings(tracker)


def test_rare_short_sounds_each_give_a_track_at_once():
    tracker = Tracker()
    for number in range(1, 5):
        clap = [position(10 * number + t, TALKER) for t in (0, 0.03)]
        assert rows(clap, tracker)[-1].id == number
        assert ids(tracker.tracks(clap[-1].stamp)) == {number}
        assert ids(tracker.tracks()) <= {number - 1, number}


def test_a_track_that_began_on_an_array_ahead_of_a_late_one_keeps_its_id():
    frames = merged(heard('right', [0, 0.6], -1.5), heard('left', [0.1, 0.2, 0.7, 0.8, 0.9]))
    frames[0] = bearing(98.5, around(200), PLACES['right'], array='right')
    tracks = rows(frames)
    assert tracks[2] and tracks[4] and ids(tracks) == {1}


def test_a_late_array_that_recovers_in_a_pause_is_used_at_once():
    frames = merged(heard('left', times(2)), heard('right', times(2, 0.01), -1.2))
    tracks = rows([*frames, *merged(heard('right', times(1, 4)))])
    assert all(tracks[-4:]) and ids(tracks) == {1}


def test_a_stray_stamp_of_a_late_array_ends_no_track():
    late = heard('right', times(4, 0.01), -1.2)
    frames = merged(heard('left', times(4)), late, heard('right', [2.1], 6))
    assert ids(rows(frames)) == {1}


def test_a_second_leap_shows_that_the_first_was_a_real_silence():
    tracker = Tracker()
    rows(merged(heard('left', [*times(2), 12])), tracker)
    assert tracker.tracks()
    rows(merged(heard('left', [22])), tracker)
    assert not tracker.tracks()
