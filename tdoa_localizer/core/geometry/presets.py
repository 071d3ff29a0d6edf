"""Common microphone boards, each in the axes of the source that its figures come from."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import ConfigurationError
from .array import MicrophoneArray


@dataclass(frozen=True)
class Preset:
    """A board and how its sound card presents it.

    Attributes:
        ids: one name per microphone.
        positions: x, y, z of each microphone, metres from the centre of the board.
        channels: the sound card's channel of each microphone, counted from 0.
        channel_count: how many channels the sound card delivers.
        sample_rate: a rate at which it delivers them, in hertz.
        description: the product's name.
    """

    ids: tuple[str, ...]
    positions: tuple[tuple[float, float, float], ...]
    channels: tuple[int, ...]
    channel_count: int
    sample_rate: int
    description: str


def _board(
    description: str,
    points: list[tuple[float, float]],
    channel_count: int,
    sample_rate: int,
    first_channel: int = 0,
) -> Preset:
    return Preset(
        ids=tuple(f'm{index}' for index in range(len(points))),
        positions=tuple((float(x), float(y), 0.0) for x, y in points),
        channels=tuple(range(first_channel, first_channel + len(points))),
        channel_count=channel_count,
        sample_rate=sample_rate,
        description=description,
    )


# The two coordinates of the Matrix Creator's regular octagon.
_NEAR, _FAR = 0.0200909, 0.0485037

# Channels and rates are those of config/odaslive in introlab/odas. So are the positions, but for
# the Matrix Creator's: microphone_array_location.h in matrix-io/matrix-creator-hal.
PRESETS: dict[str, Preset] = {
    'respeaker_4mic': _board(
        'ReSpeaker USB Mic Array v2.0, with the 6-channel firmware',
        [(-0.032, 0), (0, -0.032), (0.032, 0), (0, 0.032)],
        channel_count=6,
        sample_rate=16000,
        first_channel=1,
    ),
    'respeaker_6mic': _board(
        'ReSpeaker 6-Mic Circular Array',
        [
            (-0.0232, 0.0401),
            (-0.0463, 0),
            (-0.0232, -0.0401),
            (0.0232, -0.0401),
            (0.0463, 0),
            (0.0232, 0.0401),
        ],
        channel_count=8,
        sample_rate=16000,
    ),
    'uma8': _board(
        'miniDSP UMA-8, delivering its raw channels',
        [
            (0, 0),
            (0, 0.043),
            (0.037, 0.021),
            (0.037, -0.021),
            (0, -0.043),
            (-0.037, -0.021),
            (-0.037, 0.021),
        ],
        channel_count=8,
        sample_rate=48000,
    ),
    'matrix_creator': _board(
        'MATRIX Creator',
        [
            (_NEAR, -_FAR),
            (-_NEAR, -_FAR),
            (-_FAR, -_NEAR),
            (-_FAR, _NEAR),
            (-_NEAR, _FAR),
            (_NEAR, _FAR),
            (_FAR, _NEAR),
            (_FAR, -_NEAR),
        ],
        channel_count=8,
        sample_rate=48000,
    ),
}


def preset(name: str) -> MicrophoneArray:
    """Return the microphones of the board called `name`, in the plane z = 0.

    Raises:
        ConfigurationError: there is no such preset; the message lists those there are.
    """
    if name not in PRESETS:
        raise ConfigurationError(
            f'unknown array preset {name!r:.60}; the presets are {", ".join(PRESETS)}'
        )
    return MicrophoneArray(PRESETS[name].positions, PRESETS[name].ids)
