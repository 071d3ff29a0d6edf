"""The nodes take their array from a geometry file."""

import soundfile
from audio_rig import ARRAY, RATE, FrontEndRig, card_sound
from numpy.testing import assert_allclose

from scripts import room


def test_the_localizer_reads_a_table(start, tmp_path):
    rows = [f'{x + 100};{y};{z}' for x, y, z in room.POSITIONS]
    (tmp_path / 'survey.csv').write_text('\n'.join(['Easting;Northing;Elevation', *rows]))
    estimate = start({'array.file': str(tmp_path / 'survey.csv')}).ask()
    assert_allclose(room.coordinates(estimate.position) - room.SOURCE, (100, 0, 0), atol=1e-6)


def test_the_front_end_takes_the_channel_map_of_odas(ros, tmp_path):
    soundfile.write(tmp_path / 'card.wav', card_sound(1.5)[:, ::-1], RATE)
    mics = ', '.join(f'{{ mu = ({x}, {y}, {z}); }}' for x, y, z in ARRAY.positions)
    (tmp_path / 'odas.cfg').write_text(
        'raw: { nChannels = 6; } mapping: { map: (5, 4, 3, 2); }'
        f'general: {{ mics = ({mics}); }}'
    )
    files = {'array.file': str(tmp_path / 'odas.cfg'), 'input.file': str(tmp_path / 'card.wav')}
    FrontEndRig(ros, {'array.preset': '', **files}).await_frames(2)
