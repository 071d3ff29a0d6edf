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
        zero: where azimuth 0 (+x) and 90 degrees (+y) are, by the microphones.
    """

    ids: tuple[str, ...]
    positions: tuple[tuple[float, float, float], ...]
    channels: tuple[int, ...]
    channel_count: int
    sample_rate: int
    description: str
    zero: str


def _board(
    description: str,
    zero: str,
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
        zero=zero,
    )


# The two coordinates of the Matrix Creator's regular octagon.
_NEAR, _FAR = 0.0200909, 0.0485037
# The UMA-16's rows and columns.
_GRID = (-0.063, -0.021, 0.021, 0.063)

# Figures are those of config/odaslive in introlab/odas, but for these. The Matrix Creator's
# positions: microphone_array_location.h in matrix-io/matrix-creator-hal. The XVF3800: Seeed's guide
# to xvf_host (AEC_MIC_ARRAY_GEO, and its routing of microphones 0 to 3). The UMA-16:
# minidsp_uma-16.xml in acoular/acoular after 24.03. The PlayStation Eye delivers only 16 kHz.
PRESETS: dict[str, Preset] = {
    'respeaker_4mic': _board(
        'ReSpeaker USB Mic Array v2.0, with the 6-channel firmware',
        'azimuth 0 is towards m2, and 90 degrees is towards m3',
        [(-0.032, 0), (0, -0.032), (0.032, 0), (0, 0.032)],
        channel_count=6,
        sample_rate=16000,
        first_channel=1,
    ),
    'respeaker_4mic_hat': _board(
        'ReSpeaker 4-Mic Array for Raspberry Pi',
        'azimuth 0 is towards m2, and 90 degrees is towards m1',
        [(-0.0405, 0), (0, 0.0405), (0.0405, 0), (0, -0.0405)],
        channel_count=4,
        sample_rate=16000,
    ),
    'respeaker_xvf3800': _board(
        'ReSpeaker XVF3800, with the 6-channel firmware',
        'azimuth 0 is between m0 and m1, and 90 degrees is between m1 and m2',
        [(0.033, -0.033), (0.033, 0.033), (-0.033, 0.033), (-0.033, -0.033)],
        channel_count=6,
        sample_rate=16000,
        first_channel=2,
    ),
    'respeaker_6mic': _board(
        'ReSpeaker 6-Mic Circular Array',
        'azimuth 0 is towards m4, and 90 degrees is between m5 and m0',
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
        'azimuth 0 is between m2 and m3, and 90 degrees is towards m1',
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
    'uma16': _board(
        'miniDSP UMA-16, whose front faces -z',
        'azimuth 0 is between m3 and m5, and 90 degrees is between m6 and m9',
        [(x, y) for y in _GRID for x in _GRID[2:]]
        + [(x, y) for y in _GRID[::-1] for x in _GRID[:2]],
        channel_count=16,
        sample_rate=48000,
    ),
    'matrix_creator': _board(
        'MATRIX Creator',
        'azimuth 0 is between m6 and m7, and 90 degrees is between m4 and m5',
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
    'playstation_eye': _board(
        'PlayStation Eye',
        'azimuth 0 is square to the line, and 90 degrees is towards m3',
        [(0, -0.03), (0, 0.01), (0, -0.01), (0, 0.03)],
        channel_count=4,
        sample_rate=16000,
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
