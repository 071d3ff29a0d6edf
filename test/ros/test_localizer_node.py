"""Frames in and estimates out, through the installed executable."""

import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Vector3Stamped
from numpy.testing import assert_allclose
from scipy.io import wavfile

from scripts import room
from scripts.room import SOURCE, coordinates, delays_from, frame, stamp_of
from tdoa_localizer.core import Localizer, MicrophoneArray, preset
from tdoa_localizer.io.tables import read_frames, read_sensors
from tdoa_localizer.io.tables.positions import read_truth
from tdoa_localizer.msg import ClsCertificate, SourceDirection, SourceEstimate

IDS = list('abcdefgh')


def test_outputs_carry_the_stamp_of_the_input_and_the_configured_frame(ros, start):
    bearings = ros.subscribe(Vector3Stamped, 'source/bearing')
    node = start({'frame_id': 'room'})
    ros.connect(bearings)
    sent = frame(delays_from() + 12.0, stamp=1_700_000_000_123_456_789)
    sent.header.frame_id = 'microphone'
    estimate = node.ask(sent)
    ros.wait(lambda: node.points and bearings, 'the point and the bearing')

    for message in (estimate, node.points[0], bearings[0]):
        assert (stamp_of(message), message.header.frame_id) == (stamp_of(sent), 'room')
    assert estimate.status == SourceEstimate.STATUS_OK
    assert_allclose(coordinates(node.points[0].point), SOURCE, atol=1e-6)
    offset = SOURCE - room.POSITIONS.mean(axis=0)
    assert_allclose(coordinates(bearings[0].vector), offset / np.linalg.norm(offset), atol=1e-6)
    assert estimate.cls.certified
    assert estimate.cls.uniqueness == ClsCertificate.UNIQUENESS_UNIQUE


def test_the_message_says_what_the_library_says(start):
    delays = room.noisy_delays(1)[0]
    delays[2] += 0.01
    delays[0] = math.nan
    expected = Localizer(MicrophoneArray(room.POSITIONS)).locate(delays)
    estimate = start({'array.ids': IDS}).ask(frame(delays))

    assert (estimate.microphone_ids, estimate.outlier_ids) == (IDS, ['c'])
    assert_allclose(coordinates(estimate.position), expected.position)
    assert_allclose(coordinates(estimate.centroid), room.POSITIONS.mean(axis=0))
    assert_allclose([coordinates(point) for point in estimate.candidates], expected.candidates)
    assert_allclose(estimate.covariance, expected.covariance.ravel())
    assert_allclose(estimate.bearing_covariance, expected.bearing_covariance.ravel())
    assert_allclose((estimate.range_min, estimate.range_max), expected.range_interval)
    assert_allclose(estimate.residuals, expected.residuals)
    assert_allclose(coordinates(estimate.cls.position), expected.cls.position)
    for name in ('bearing_stddev', 'range_observable', 'chi_square', 'degrees_of_freedom'):
        assert getattr(estimate, name) == pytest.approx(getattr(expected, name))
    for name in ('cost', 'multiplier', 'lambda_lower', 'lambda_upper', 'condition_number'):
        assert getattr(estimate.cls, name) == pytest.approx(getattr(expected.cls, name))
    assert estimate.cls.solution_case == getattr(ClsCertificate, f'CASE_{expected.cls.case.name}')


def test_a_frame_may_choose_its_microphones_stddevs_and_speed(start):
    node, order = start({'array.ids': IDS, 'delay_stddev': room.NOISE}), [6, 1, 4, 3, 7, 2]
    delays, ids = delays_from(speed=1480.0)[order], [IDS[index] for index in order]
    usual = node.ask(frame(delays, microphone_ids=ids, speed_of_sound=1480.0))
    finer = node.ask(frame(delays, microphone_ids=ids, speed_of_sound=1480.0, stddevs=[2e-6] * 6))

    assert_allclose(coordinates(usual.position), SOURCE, atol=1e-6)
    assert np.isnan(usual.residuals).tolist() == [index not in order for index in range(8)]
    assert usual.covariance[0] / finer.covariance[0] == pytest.approx(100, rel=0.1)


def test_bad_frames_are_rejected_with_their_reason_and_no_point(ros, start):
    node, good = start(), delays_from()
    bad = {
        '7 delays for 8': frame(good[:7]),
        '0 delays': frame([]),
        "unknown microphone id 'x'": frame([0, 0], microphone_ids=['m0', 'x']),
        "repeated microphone id 'm0'": frame([0, 0], microphone_ids=['m0', 'm0']),
        'infinit': frame([math.inf, *good[1:]]),
        'need': frame([0, 0, *[math.nan] * 6]),
        'limit of 1024': frame([0] * 1025, microphone_ids=['m0'] * 1025),
        '2 stddevs': frame(stddevs=[1e-5] * 2),
        'stddev': frame(stddevs=[-1e-5] * 8),
        'speed': frame(speed_of_sound=math.nan),
    }
    for index, (words, message) in enumerate(bad.items()):
        message.header.stamp.sec = index
        estimate = node.ask(message)
        assert (estimate.status, estimate.header.stamp.sec) == (estimate.STATUS_REJECTED, index)
        assert words in estimate.reason

    assert node.ask(frame(stamp=42)).status == SourceEstimate.STATUS_OK
    ros.wait(lambda: node.points, 'the point')
    assert [stamp_of(point) for point in node.points] == [42]
    assert 1 <= node.process.output.count('Rejected a frame') < len(bad)


def test_the_pose_of_the_array_is_applied(start):
    node = start({'array.translation': [10, 0, 1], 'array.rpy': [0.0, 0.0, math.pi / 2]})
    x, y, z = SOURCE
    assert_allclose(coordinates(node.ask().position), (10 - y, x, z + 1), atol=1e-6)


def test_two_dimensions_have_no_height(start):
    delays = delays_from(SOURCE[:2], room.POSITIONS[:, :2])
    estimate = start({'dimension': 2}).ask(frame(delays))
    assert estimate.dimension == 2
    assert_allclose(coordinates(estimate.position), (*SOURCE[:2], 0), atol=1e-6)
    assert np.diag(estimate.covariance.reshape(3, 3)).astype(bool).tolist() == [True, True, False]


def test_the_position_can_be_withheld_and_the_bearing_still_comes(ros, start):
    bearings = ros.subscribe(Vector3Stamped, 'source/bearing')
    node = start({'array.preset': 'respeaker_6mic', 'prior.half_space': [0, 0, 1]})
    ros.connect(bearings)
    far = delays_from((1, 1, 3), preset('respeaker_6mic').positions)
    assert node.ask(frame(far, 1)).status == SourceEstimate.STATUS_BEARING_ONLY
    ros.set_parameters('localizer', {'position.require_ok': True})
    node.ask(frame(far, 2))
    ros.set_parameters('localizer', {'array.preset': '', 'prior.half_space': None})
    node.ask(frame(stamp=3))
    ros.set_parameters('localizer', {'position.max_stddev': 0.001})
    node.ask(frame(stamp=4))
    ros.set_parameters('localizer', {'position.max_stddev': 1})
    node.ask(frame(stamp=5))

    ros.wait(lambda: len(bearings) == 5 and len(node.points) >= 3, 'the other outputs')
    assert [stamp_of(point) for point in node.points] == [1, 3, 5]


def test_the_bearing_can_be_withheld_and_the_direction_still_comes(ros, start):
    bearings = ros.subscribe(Vector3Stamped, 'source/bearing')
    directions = ros.subscribe(SourceDirection, 'source/direction')
    node = start({'bearing.max_bearing_stddev': 0.5})
    ros.connect(bearings, directions)
    near = delays_from(room.POSITIONS.mean(axis=0) + np.array([-1.0, 1.0, -math.sqrt(2 / 3)]))
    estimate = node.ask(frame(near, 1))
    node.ask(frame(np.arange(8) ** 2 / 10, 2))
    node.ask(frame([], 3))
    ros.set_parameters('localizer', {'bearing.max_bearing_stddev': 1e-6})
    node.ask(frame(stamp=4))
    ros.set_parameters('localizer', {'bearing.max_bearing_stddev': None})
    node.ask(frame(stamp=5))

    ros.wait(lambda: len(bearings) >= 2 and len(directions) >= 4, 'the other outputs')
    assert [stamp_of(item) for item in bearings] == [1, 5]
    ok, inconsistent = estimate.STATUS_OK, estimate.STATUS_INCONSISTENT
    shown = {stamp_of(item): item.status for item in directions}
    assert shown == {1: ok, 2: inconsistent, 4: ok, 5: ok}
    first = directions[0]
    assert_allclose((first.azimuth_deg, first.elevation_deg), (135, -30), atol=1e-4)
    sideways = first.azimuth_stddev_deg * math.cos(math.radians(30))
    error = math.hypot(sideways, first.elevation_stddev_deg)
    assert error == pytest.approx(math.degrees(estimate.bearing_stddev), rel=0.01)


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_busy_nodes_cleanly(ros, start, number):
    node = start({'input.reliable': False})
    simulator = ros.start('simulator', room.PARAMETERS | {'rate': 1000})
    ros.wait(lambda: len(node.estimates) > 50, 'a stream of estimates')
    for process in (node.process, simulator):
        process.popen.send_signal(number)  # twice, as from a terminal and from `ros2 launch`
        assert process.stop(number) == 0
        assert 'ERROR' not in process.output


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize('name', ['localizer', 'simulator', 'audio_frontend'])
def test_a_signal_during_start_up_is_a_clean_stop_too(ros, monkeypatch, name, number):
    # With good parameters, a signal that comes only after the start ends it cleanly too.
    wavfile.write(ros.folder / 'silence.wav', 16000, np.zeros((1600, 8), np.int16))
    monkeypatch.setenv('PYTHONPROFILEIMPORTTIME', '1')
    process = ros.start(name, room.PARAMETERS | {'input.file': 'silence.wav'})
    ros.wait(lambda: 'numpy' in process.output, 'the imports to begin')
    assert process.stop(number) == 0


def test_a_real_recording(ros, start, recordings):
    folder = recordings / 'lund_chirps' / 'run1'
    array, truth = read_sensors(folder / 'sensors.csv'), dict(read_truth(folder / 'truth.csv'))
    rows = list(read_frames(folder / 'frames.csv', array.ids))
    node = start(
        {
            'array.ids': list(array.ids),
            'array.positions': array.positions.ravel().tolist(),
            'speed_of_sound': 343.27,
            'delay_stddev': 1e-4,
        }
    )
    for row in rows:
        node.frames.publish(frame(row.delays, row.stamp))
    ros.wait(lambda: len(node.estimates) >= len(rows), 'an estimate for each frame')

    assert [stamp_of(estimate) for estimate in node.estimates] == [row.stamp for row in rows]
    errors = [
        math.dist(coordinates(estimate.position), truth[stamp_of(estimate)])
        if estimate.status != estimate.STATUS_REJECTED
        else math.inf
        for estimate in node.estimates
        if stamp_of(estimate) in truth
    ]
    assert len(errors) == len(truth)
    print(f'{len(errors)} frames, median error {np.median(errors):.3f} m')
    assert np.median(errors) <= 0.10
