"""`calibrate` finds the array, as well as the Cramer-Rao bound allows, and in the right frame."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks import calibration as benchmark
from benchmarks.calibration_scenes import SPEED, room, roughly, shape_error, shape_errors, walk
from tdoa_localizer.calibration import calibrate
from tdoa_localizer.core import ConfigurationError, Localizer, MicrophoneArray, Status


def scene(count=8, sounds=50, seed=0, dimension=3, **errors):
    random = np.random.default_rng(seed)
    microphones, sources = room(count, random, sounds)
    heard = walk(microphones[:, :dimension], sources[:, :dimension], random, **errors)
    return heard, roughly(heard.microphones, 0.2, random)


def said(result):
    return {finding.topic: finding.message for finding in result.findings}


def test_rooms_meet_the_bound_with_honest_stddevs():
    # Two rooms, of 6 and 7 microphones, so the limits are wider than the benchmark's.
    ratio, _, covered, right, wrong = (figure.value for figure in benchmark.rooms(2))
    assert ratio < 2.0
    assert covered > 80
    assert (right, wrong) == (100, 0)


def test_the_result_is_in_the_users_frame_repeats_and_serves_the_localizer():
    heard, rough = scene(10)
    far, steps = np.array([5e5, 4e6, 100.0]), []
    delays = np.where(
        np.random.default_rng(1).random(heard.delays.shape) < 0.1, np.nan, heard.delays
    )
    delays[3] = np.nan
    given = MicrophoneArray(rough + far)
    result = calibrate(delays, given, speed_of_sound=SPEED, progress=steps.append)
    assert result.is_determined
    assert not result.findings
    assert len(steps) > 2
    assert shape_error(result.array.positions, heard.microphones) < 0.025
    assert result.array.centroid == pytest.approx(given.centroid, abs=1e-3)
    assert result.moves == pytest.approx(result.array.positions - given.positions, abs=1e-6)
    assert result.delay_stddev == pytest.approx(2e-5, rel=0.2)
    assert np.isnan(result.sources[3]).all()
    assert (
        np.median(np.abs(result.residuals_after)) < np.median(np.abs(result.residuals_before)) / 5
    )
    again = calibrate(delays, given, speed_of_sound=SPEED)
    assert (again.array.positions == result.array.positions).all()

    localizer = Localizer(result.array, speed_of_sound=SPEED, **result.settings)
    statuses = [localizer.locate(times).status for times in heard.delays[:20]]
    assert statuses.count(Status.OK) >= 16


def test_exact_delays_give_the_exact_array_in_a_stated_frame():
    heard, _ = scene(noise=0.0, outliers=0.0, sounds=30)
    result = calibrate(heard.delays, ids='abcdefgh')
    positions = result.array.positions
    assert shape_error(positions, heard.microphones, may_mirror=True) < 1e-5
    assert said(result)['frame'].startswith('a is the origin, b is on the +x axis, and c is')
    assert [*positions[0], *positions[1, 1:], positions[2, 2]] == pytest.approx([0] * 6, abs=1e-9)
    assert min(positions[1, 0], positions[2, 1]) > 0
    assert 'mirror image' in said(result)['mirror']

    lowest = result.array.ids[positions[:, 2].argmin()]
    other = calibrate(heard.delays, ids='abcdefgh', above=lowest)
    assert other.array.positions == pytest.approx(positions * [1, 1, -1], abs=1e-4)
    assert 'mirror' not in said(other)


@pytest.mark.parametrize('known', [[0, 2, 5], [0, 2, 5, 7]])
def test_four_known_microphones_settle_the_mirror_image_and_three_do_not(known):
    heard, _ = scene(outliers=0.0, sounds=30)
    ids = [f'm{index}' for index in range(8)]
    given = MicrophoneArray(heard.microphones[known], [ids[index] for index in known])
    result = calibrate(heard.delays, given, ids=ids, microphone_stddev=0.01, speed_of_sound=SPEED)
    assert ('mirror' in said(result)) == (len(known) == 3)
    checked = known if len(known) == 3 else slice(None)
    assert result.array.positions[checked] == pytest.approx(heard.microphones[checked], abs=0.06)


def test_fixed_microphones_stay_and_give_the_speed_of_sound():
    heard, rough = scene()
    rough[[0, 4]] = heard.microphones[[0, 4]]
    result = calibrate(heard.delays * SPEED / 331, MicrophoneArray(rough), fixed=['m0', 'm4'])
    assert result.array.positions[[0, 4]] == pytest.approx(rough[[0, 4]], abs=1e-12)
    assert not result.stddevs[[0, 4]].any()
    assert abs(result.speed_of_sound - 331) < 3 * result.speed_of_sound_stddev < 4
    assert not result.findings


@pytest.mark.parametrize('keywords', ['', ", estimate_speed=True, fixed=['m0', 'm4']"])
def test_the_documented_example_gives_a_localizer(keywords):
    page = (Path(__file__).parents[2] / 'docs/calibration.md').read_text('utf-8')
    (example,) = re.findall(r'```python\n(.*?)```', page, re.DOTALL)
    heard, rough = scene(outliers=0.0, sounds=30)
    rough[[0, 4]] = heard.microphones[[0, 4]]
    names = {'delays': heard.delays, 'rough': MicrophoneArray(rough)}
    exec(re.sub(r'(calibrate\(.*?)\)', rf'\1{keywords})', example), names)
    result, localizer = names['result'], names['localizer']
    assert (result.speed_of_sound_stddev is not None) == bool(keywords)
    assert localizer.settings.speed == result.speed_of_sound == pytest.approx(SPEED, abs=2)
    assert localizer.locate(heard.delays[0]).position == pytest.approx(result.sources[0], abs=0.02)


def test_the_speed_stays_without_a_known_length():
    heard, rough = scene(outliers=0.0, sounds=30)
    result = calibrate(heard.delays, MicrophoneArray(rough), estimate_speed=True)
    assert (result.speed_of_sound, result.speed_of_sound_stddev) == (343.0, None)
    assert 'no length is known' in said(result)['speed']


def test_channels_that_are_a_sample_late_are_found():
    heard, _ = scene(noise=2e-6)
    late = np.arange(8) % 2 / 16000
    given = MicrophoneArray(heard.microphones)
    known = {'fixed': given.ids, 'speed_of_sound': SPEED}
    result = calibrate(heard.delays + late, given, estimate_offsets=True, **known)
    assert (np.abs(result.delay_offsets - late) <= 3.5 * result.offset_stddevs).all()
    assert result.delay_offsets == pytest.approx(late, abs=0.1 / 16000)
    assert result.array.positions == pytest.approx(given.positions, abs=1e-12)


def test_a_second_sound_card_may_be_later_than_the_room_is_long():
    heard, rough = scene(10)
    late = 0.05 * (np.arange(10) >= 6)
    result = calibrate(heard.delays + late, MicrophoneArray(rough), estimate_offsets=True)
    assert (np.abs(result.delay_offsets - late) < 5 * result.offset_stddevs.max()).all()
    assert shape_error(result.array.positions, heard.microphones) < 0.05


@pytest.mark.parametrize('seed', [1, 10])
def test_doubtful_delays_do_not_put_the_side_of_a_microphone_in_doubt(seed):
    random = np.random.default_rng(seed)
    microphones, sources = room(8, random, 50)
    rough = MicrophoneArray(roughly(microphones, 0.2, random))
    delays = walk(microphones, sources, random, noise=0.0, outliers=0.05).delays
    delays += 5e-7 * random.standard_t(2, delays.shape)  # with many near the outlier gate
    result = calibrate(delays, rough, speed_of_sound=SPEED)
    assert shape_error(result.array.positions, microphones) < 0.002
    assert result.is_determined and not result.findings


def test_in_2d_the_heights_stay():
    heard, rough = scene(5, dimension=2)
    given = MicrophoneArray(np.column_stack([rough, np.arange(5.0)]))
    result = calibrate(heard.delays, given, dimension=2)
    assert result.array.positions[:, 2].tolist() == [0, 1, 2, 3, 4]
    errors = shape_errors(result.array.positions[:, :2], heard.microphones)[:, :2]
    assert (np.abs(errors) < 4 * result.stddevs).all()
    assert result.stddevs.max() < 0.02


def test_the_lund_recordings(recordings):
    run = benchmark.LUND.runs(recordings)[0]
    found = calibrate(run.delays, speed_of_sound=343.27).array.positions
    assert shape_error(found, run.localizer.array.positions, may_mirror=True) < 0.075


ARRAY = MicrophoneArray(np.random.default_rng(0).random((6, 3)))


@pytest.mark.parametrize(
    ('delays', 'keywords', 'message'),
    [
        (np.zeros(6), {}, 'shape'),
        ([[0, 1], [2]], {}, 'regular table'),
        (np.full((9, 6), np.inf), {}, 'finite'),
        (np.zeros((9, 4)), {}, 'needs 5 microphones'),
        (np.zeros((9, 7)), {'rough': ARRAY}, '7 delays a sound for 6'),
        (np.zeros((9, 6)), {'rough': ARRAY, 'fixed': ['x']}, "'x' is no microphone"),
        (np.zeros((9, 6)), {'fixed': ['m1']}, 'no given position'),
        (np.zeros((9, 6)), {'rough': ARRAY.positions}, 'rough must be a MicrophoneArray'),
        (np.zeros((9, 6)), {'half_space': (0, 0, 0)}, 'half_space .* not zero'),
        (np.zeros((9, 6)), {'above': 'x'}, "'x' is no microphone"),
        (np.zeros((9, 6)), {'stddevs': -1.0}, 'not negative'),
        (np.zeros((9, 6)), {'stamps': range(8)}, 'stamps must be 9 numbers'),
        (np.zeros((9, 6)), {'stamps': [np.nan] * 9}, 'stamps must be finite'),
        (np.zeros((9, 6)), {'seed': -1}, 'seed'),
        (np.zeros((9, 6)), {'rough': ARRAY, 'microphone_stddev': [1, 2]}, '1 value or 6'),
        (np.zeros((9, 6)), {'rough': MicrophoneArray(np.outer(range(6), [1, 1, 0]))}, 'one line'),
        (np.zeros((9, 6)), {'speed': 343}, 'unknown setting'),
    ],
)
def test_bad_arguments_are_named(delays, keywords, message):
    with pytest.raises(ConfigurationError, match=message):
        calibrate(delays, **keywords)
