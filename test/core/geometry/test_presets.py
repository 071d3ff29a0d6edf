import re
from pathlib import Path

import numpy as np
import pytest

from tdoa_localizer.core import ConfigurationError, preset
from tdoa_localizer.core.geometry import PRESETS


@pytest.mark.parametrize(
    ('name', 'count', 'radius', 'first_angle', 'step'),
    [
        ('respeaker_4mic', 4, 0.032, 180, 90),
        ('respeaker_4mic_hat', 4, 0.0405, 180, -90),
        ('respeaker_xvf3800', 4, 0.033 * 2**0.5, -45, 90),
        ('respeaker_6mic', 6, 0.0463, 120, 60),
        ('uma8', 6, 0.043, 90, -60),
        ('matrix_creator', 8, 0.0525, -67.5, -45),
    ],
)
def test_boards_are_regular_rings_in_channel_order(name, count, radius, first_angle, step):
    angles = np.radians(first_angle + step * np.arange(count))
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
    np.testing.assert_allclose(preset(name).positions[-count:], ring, atol=6e-4)
    np.testing.assert_allclose(preset(name).centroid, 0, atol=1e-12)


@pytest.mark.parametrize('board', PRESETS.values(), ids=PRESETS)
def test_each_microphone_has_a_channel_of_its_own(board):
    assert len(set(board.channels)) == len(board.ids) == len(board.positions)
    assert set(board.channels) <= set(range(board.channel_count))


@pytest.mark.parametrize('name', PRESETS)
def test_zero_is_where_the_text_and_the_docs_say(name):
    array, zero = preset(name), PRESETS[name].zero
    places = re.fullmatch('azimuth 0 is (.*), and 90 degrees is (.*)', zero).groups()
    for axis, place in zip(np.eye(3), places):
        named = [array.positions[array.ids.index(one)] for one in re.findall(r'm\d+', place)]
        if named:
            middle = np.mean(named, axis=0)
            np.testing.assert_allclose(middle / np.linalg.norm(middle), axis, atol=1e-9)
        else:
            assert not (array.positions @ axis).any()
    docs = (Path(__file__).parents[3] / 'docs' / 'audio.md').read_text('utf-8')
    assert re.search(f'{name} .* {places[0]}; 90° is {places[1]} ', docs.replace('`', ''))


def test_the_uma16_goes_up_one_half_of_its_grid_and_down_the_other():
    cells = np.rint(preset('uma16').positions[:, :2] / 0.021).astype(int).tolist()
    assert len(set(map(tuple, cells))) == 16
    assert cells[:3] == [[1, -3], [3, -3], [1, -1]]
    assert cells[7:10] == [[3, 3], [-3, 3], [-1, 3]]
    assert cells[15] == [-1, -3]


def test_the_processed_channel_of_the_usb_respeaker_is_skipped():
    assert PRESETS['respeaker_4mic'].channels == (1, 2, 3, 4)


def test_an_unknown_name_lists_the_presets():
    with pytest.raises(ConfigurationError, match=r"'respeaker'.*respeaker_4mic.*matrix_creator"):
        preset('respeaker')
