import itertools

import numpy as np
import pytest

from tdoa_localizer.core import ConfigurationError, MicrophoneArray, preset
from tdoa_localizer.simulation import SimulationSettings, Simulator

ROOM = MicrophoneArray(list(itertools.product((0, 6), (0, 5), (0, 3))))


def run(array=ROOM, count=2000, **settings):
    """Return the errors of the delays in metres, and the true positions."""
    simulator = Simulator(array, 340.0, SimulationSettings(**settings))
    delays, truth = map(np.array, zip(*(simulator.frame(0.1 * step) for step in range(count))))
    paths = np.linalg.norm(truth[:, None] - array.positions, axis=2)
    return 340.0 * delays - (paths - paths.min(axis=1, keepdims=True)), truth


def test_without_noise_the_delays_are_travel_times():
    errors, _ = run(noise_stddev=0.0, count=50)
    np.testing.assert_allclose(errors, 0, atol=1e-12)


def test_noise_has_each_microphones_stddev():
    stddevs = 1e-5 * np.arange(8)
    errors, _ = run(noise_stddev=stddevs)
    np.testing.assert_allclose(errors.std(axis=0), 340.0 * stddevs, rtol=0.06, atol=1e-12)


def test_dropouts_are_nan_and_leave_the_rest_as_it_was():
    errors, _ = run(dropout_probability=0.2)
    is_heard = np.isfinite(errors)
    assert is_heard.mean() == pytest.approx(0.8, abs=0.02)
    np.testing.assert_array_equal(errors[is_heard], run()[0][is_heard])


def test_an_outlier_is_one_late_microphone_and_may_be_any():
    errors, _ = run(noise_stddev=0.0, outlier_probability=0.3, outlier_path=4.0)
    is_wrong = np.abs(errors) > 1e-9
    assert is_wrong.sum(axis=1).max() == 1
    assert is_wrong.any(axis=1).mean() == pytest.approx(0.3, abs=0.04)
    assert is_wrong.any(axis=0).all()
    assert 2.0 <= errors[is_wrong].min() <= errors[is_wrong].max() <= 4.0


def test_the_seed_decides_the_frames():
    np.testing.assert_array_equal(run(count=5, seed=3)[0], run(count=5, seed=3)[0])
    assert not np.allclose(run(count=5, seed=3)[0], run(count=5, seed=4)[0])


def test_a_given_source_stands_still_unless_it_has_a_period():
    np.testing.assert_allclose(run(count=9, source=(4, 2.5, 1))[1], [[4, 2.5, 1]] * 9)
    truth = run(count=5, source=(4, 2.5, 1), orbit_period=0.4)[1]
    lap = [[4, 2.5, 1], [3, 3.5, 1], [2, 2.5, 1], [3, 1.5, 1], [4, 2.5, 1]]
    np.testing.assert_allclose(truth, lap, atol=1e-9)


def test_the_default_source_moves_unless_its_period_is_zero():
    assert np.ptp(run(count=100)[1], axis=0).max() > 1.0
    assert not np.ptp(run(count=100, orbit_period=0.0)[1], axis=0).any()


@pytest.mark.parametrize('dimension', [2, 3])
@pytest.mark.parametrize(('scale', 'offset'), [(1.0, 0.0), (500.0, 1e7)])
def test_the_default_source_is_inside_an_array_that_surrounds(dimension, scale, offset):
    positions = ROOM.positions[:, :dimension] * scale + offset
    truth = run(MicrophoneArray(positions), count=200)[1]
    assert (truth > positions.min(axis=0)).all()
    assert (truth < positions.max(axis=0)).all()


@pytest.mark.parametrize('roll', [0.0, 0.5, np.pi])
def test_the_default_source_is_above_a_board_at_talking_distance(roll):
    truth = run(preset('respeaker_6mic').transformed(rpy=(roll, 0, 0)), count=200)[1]
    np.testing.assert_allclose(np.linalg.norm(truth, axis=1), 1.5)
    assert truth[:, 2].min() > 0.1


def test_the_default_source_keeps_to_one_side_of_a_line():
    assert run(MicrophoneArray([[0, 0], [0.05, 0], [0.1, 0]]), count=200)[1][:, 1].min() > 0.5
    assert run(MicrophoneArray([[0, 0, 0], [1, 0, 0], [2, 0, 0]]), count=200)[1][:, 2].min() > 0.2


@pytest.mark.parametrize(
    ('settings', 'cause'),
    [
        ({'source': (1, 2)}, 'source needs 3 values'),
        ({'noise_stddev': (1e-5, 1e-5)}, 'needs 1 or 8 values'),
        ({'dropout_probability': 2}, 'dropout_probability'),
        ({'source': (1, 2, 1), 'destination': (1,) * 6}, '2 points for 1 sources'),
        ({'destination': (1, 1, 1), 'orbit_period': 5}, 'not both'),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, cause):
    with pytest.raises(ConfigurationError, match=cause):
        run(**settings)


def test_the_frames_of_a_seed_are_those_of_the_first_release():
    simulator = Simulator(ROOM, 343.0, SimulationSettings(seed=7, outlier_probability=0.5))
    delays = [simulator.frames(time)[0].delays for time in (0.0, 1.0, 2.0)][-1]
    assert delays[:3] == pytest.approx(
        [0.0055404128411, 0.0055587510726, 0.0028753604551], abs=1e-12
    )


def test_each_source_gives_a_frame_and_walks_to_and_fro():
    settings = SimulationSettings(
        source=(1, 1, 1, 5, 4, 2), destination=(3, 1, 1, 5, 4, 2), walking_speed=0.5, noise_stddev=0
    )
    simulator = Simulator(ROOM, 340.0, settings)
    for time, x in [(0, 1), (1, 1.5), (4, 3), (5, 2.5), (8, 1)]:
        truths, frames = simulator.truths(time), simulator.frames(time)
        np.testing.assert_allclose(truths, [[x, 1, 1], [5, 4, 2]])
        assert [frame.source for frame in frames] == [0, 1]
        for truth, frame in zip(truths, frames):
            paths = np.linalg.norm(ROOM.positions - truth, axis=1)
            np.testing.assert_allclose(340.0 * frame.delays, paths - paths.min(), atol=1e-9)


@pytest.mark.parametrize('array', [ROOM, preset('uma8'), ROOM.in_dimension(2)])
def test_misses_and_clutter_have_their_shares_and_leave_the_other_frames(array):
    clean = Simulator(array, 340.0)
    settings = SimulationSettings(miss_probability=0.2, clutter_probability=0.1)
    faulty = Simulator(array, 340.0, settings)
    pairs = [
        (frame, good) for t in range(1000) for good in clean.frames(t) for frame in faulty.frames(t)
    ]
    assert len(pairs) == pytest.approx(800, abs=40)
    assert sum(frame.source is None for frame, _ in pairs) == pytest.approx(80, abs=25)
    for frame, good in pairs:
        assert np.array_equal(frame.delays, good.delays) == (frame.source == 0)


@pytest.mark.parametrize('dimension', [2, 3])
@pytest.mark.parametrize('drift', [0.0, 1.0])
def test_a_robot_hears_the_truth_from_its_pose(dimension, drift):
    array = preset('uma8').transformed((0.2, 0, 0.5)).in_dimension(dimension)
    settings = SimulationSettings(
        source=(1, 3, 1.5),
        noise_stddev=0,
        driving_speed=np.pi / 10,
        turn_rate=9.0,
        odometry_scale_error=0.02 * drift,
        odometry_heading_error=drift,
    )
    simulator = Simulator(array, 340.0, settings)
    pose, (delays, truth) = simulator.pose(10.0), simulator.frame(10.0)
    microphones = pose.apply(array.in_dimension(3).positions)[:, :dimension]
    paths = np.linalg.norm(microphones - truth, axis=1)
    np.testing.assert_allclose(340.0 * delays, paths - paths.min(), atol=1e-9)
    heading = np.degrees(np.arctan2(pose.rotation[1, 0], pose.rotation[0, 0]))
    assert heading == pytest.approx(90 + drift * np.pi)
    if not drift:  # a quarter of a circle with a radius of 2 m
        np.testing.assert_allclose(pose.translation, (2, 2, 0))
        np.testing.assert_allclose(truth, (1, 3, 1.5)[:dimension])
