"""Arrays and settings: what they accept, and what they say when they do not."""

import numpy as np
import pytest

from tdoa_localizer.core import ConfigurationError, FrameError, Localizer, MicrophoneArray, Settings

TETRAHEDRON = MicrophoneArray([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]], 'abcd')


def test_a_pose_rolls_then_pitches_then_yaws_about_fixed_axes():
    moved = TETRAHEDRON.transformed((10, 0, 0), (np.pi / 2, 0, np.pi / 2))
    assert moved.positions == pytest.approx(
        np.array([[10, 1, 0], [10, 0, 1], [11, 0, 0], [10, 0, 0]])
    )
    assert moved.ids == tuple('abcd')


def test_values_are_arranged_by_id():
    np.testing.assert_equal(TETRAHEDRON.arrange(['d', 'b'], [1, 2]), [np.nan, 2, np.nan, 1])


@pytest.mark.parametrize(
    ('ids', 'cause'),
    [
        ('ax', "unknown .* 'x'"),
        ('aa', "repeated .* 'a'"),
        ('', '2 delays for 4'),
        ('a' * 2000, '1024'),
    ],
)
def test_bad_ids_in_a_frame_are_named(ids, cause):
    with pytest.raises(FrameError, match=cause):
        TETRAHEDRON.arrange(list(ids), [1, 2])


@pytest.mark.parametrize(
    ('positions', 'ids', 'cause'),
    [
        ([0, 1, 2], None, 'shape'),
        ([[0, 0], [1]], None, 'regular array'),
        ([[0, 0], [np.inf, 0]], None, 'finite'),
        ([[1, 1], [1, 1]], None, 'same position'),
        (np.eye(2), 'a', '1 microphone ids for 2'),
        (np.eye(2), 'aa', "'a' is used 2 times"),
        (np.eye(1025, 2), None, '1024'),
    ],
)
def test_a_bad_array_is_named(positions, ids, cause):
    with pytest.raises(ConfigurationError, match=cause):
        MicrophoneArray(positions, ids)


@pytest.mark.parametrize(
    ('settings', 'cause'),
    [
        ({'dimension': 4}, 'dimension must be from 2 to 3'),
        ({'speed_of_sound': np.nan}, 'speed_of_sound must be finite'),
        ({'speed_of_sound': 10**400}, 'speed_of_sound must be finite'),
        ({'speed_of_sound': 340, 'temperature': 20}, 'not both'),
        ({'delay_stddev': -1}, 'delay_stddev must be from 0'),
        ({'delay_stddev': [1e-5] * 3}, '1 value or 4'),
        ({'microphone_stddev': [0.01] * 3}, 'microphone_stddev needs 1 value or 4'),
        ({'delay_offsets': 1e-3}, 'delay_offsets needs 4 values'),
        ({'min_range': 3, 'max_range': 2}, 'contradict'),
        ({'min_range': 3, 'bounding_box': (0, 0, 0, 1, 1, 1)}, 'contradict'),
        ({'refine': 'no'}, 'true or false'),
        ({'half_space': (0, 0, 0)}, 'not zero'),
        ({'half_space': (0, 1)}, '3 or 6 values'),
        ({'bounding_box': (1, 0, 0, 0, 1, 1)}, 'lowest corner'),
        ({'bounding_box': (5, 5, 5, 6, 6, 6), 'max_range': 2}, 'contradict'),
        ({'bounding_box': (5, 5, 5, 6, 6, 6), 'half_space': (-1, -1, 0)}, 'contradict'),
        ({'source_height': 1, 'dimension': 2}, 'needs dimension 3'),
        ({'source_height': -1, 'half_space': (0, 0, 1)}, 'outside'),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(ConfigurationError, match=cause):
        Localizer(TETRAHEDRON, **settings)


@pytest.mark.parametrize('kind', [TypeError, ConfigurationError])
def test_a_mistyped_keyword_is_named_with_the_nearest(kind):
    with pytest.raises(kind, match=r"'delay_stdev'.* delay_stddev"):
        Localizer(TETRAHEDRON, delay_stdev=1e-5)


def test_bare_positions_are_not_taken_for_an_array():
    with pytest.raises(ConfigurationError, match=r'not ndarray.* MicrophoneArray\(positions\)'):
        Localizer(TETRAHEDRON.positions)


@pytest.mark.parametrize('speed', ['fast', [343], 10**400], ids=['text', 'list', 'huge'])
def test_a_frames_speed_that_is_no_number_is_named(speed):
    with pytest.raises(FrameError, match='speed_of_sound must be a number'):
        Localizer(TETRAHEDRON).locate(np.zeros(4), speed_of_sound=speed)


def test_too_few_microphones_are_named_with_a_way_out():
    with pytest.raises(ConfigurationError, match=r'needs 4 .* has 3; 3 do with dimension 2'):
        Localizer(MicrophoneArray(np.eye(3)))


@pytest.mark.parametrize(('celsius', 'speed'), [(0, 331.3), (20, 343.2), (35, 351.9)])
def test_temperature_gives_the_tabulated_speed_of_sound(celsius, speed):
    assert Settings(temperature=celsius).speed == pytest.approx(speed, abs=0.1)
