import numpy as np
import pytest

from tdoa_localizer.core import ConfigurationError, preset
from tdoa_localizer.core.geometry import PRESETS


@pytest.mark.parametrize(
    ('name', 'count', 'radius', 'first_angle', 'step'),
    [
        ('respeaker_4mic', 4, 0.032, 180, 90),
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


def test_the_processed_channel_of_the_usb_respeaker_is_skipped():
    assert PRESETS['respeaker_4mic'].channels == (1, 2, 3, 4)


def test_an_unknown_name_lists_the_presets():
    with pytest.raises(ConfigurationError, match=r"'respeaker'.*respeaker_4mic.*matrix_creator"):
        preset('respeaker')
