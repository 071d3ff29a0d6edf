"""Sound files, through `AudioPipeline` and `tdoa-localizer locate`."""

import csv
import io

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, SOURCE, errors, heard

from tdoa_localizer.audio import AudioPipeline, AudioSettings, AudioSetup
from tdoa_localizer.cli.main import main
from tdoa_localizer.core import ConfigurationError
from tdoa_localizer.core.geometry import PRESETS
from tdoa_localizer.io import SoundFile, is_sound_file

soundfile = pytest.importorskip('soundfile')

BOARD, PRESET = ARRAYS['respeaker_4mic'], PRESETS['respeaker_4mic']
MICROPHONES = 0.1 * heard(BOARD, seconds=1.5)
CARD = np.pad(MICROPHONES, ((0, 0), (1, 1)))
NOISE = 0.1 * np.random.default_rng(0).standard_normal((RATE, 6))


def saved(path, samples, **options):
    soundfile.write(path, samples, RATE, **options)
    return path


def read(path, preset=PRESET, **settings):
    setup = AudioSetup(BOARD, audio=AudioSettings(**settings), preset=preset)
    with SoundFile(path) as sound:
        pipeline = AudioPipeline(setup, sound.sample_rate, sound.channel_count)
        frames = [frame for piece in sound.pieces() for frame in pipeline.push(piece)]
        return frames + pipeline.flush(), sound


def locate(capsys, path, *arguments, array='respeaker_4mic', code=0):
    """Return the command's rows, and what it says."""
    arguments = ['locate', str(path), '--array', str(array), '--half-space=0,0,1', *arguments]
    assert main(arguments) == code
    output = capsys.readouterr()
    return list(csv.DictReader(io.StringIO(output.out))), output.err


def assert_bearings(rows):
    assert len(rows) >= 5
    for row in rows:
        bearing = [float(row[f'bearing_{axis}']) for axis in 'xyz']
        assert bearing @ SOURCE / np.linalg.norm(SOURCE) > np.cos(np.radians(2))


def assert_right(frames):
    assert len(frames) >= 2
    assert max(np.abs(errors(frame, BOARD)).max() for frame in frames) < 3e-6


@pytest.mark.parametrize(
    ('name', 'options'),
    [
        *[('a.wav', {'subtype': f'PCM_{bits}'}) for bits in ('U8', 16, 24, 32)],
        ('a.wav', {'subtype': 'FLOAT'}),
        ('a.wav', {'subtype': 'DOUBLE'}),
        ('A.WAV', {'format': 'WAVEX', 'subtype': 'PCM_24'}),
        ('a.wav', {'format': 'RF64'}),
        ('a.flac', {'subtype': 'PCM_16'}),
        ('a.flac', {'subtype': 'PCM_24'}),
        ('a.aiff', {}),
        ('no suffix é', {'format': 'FLAC'}),
        ('a.dat', {'format': 'WAV'}),
    ],
)
def test_the_command_gives_the_bearing_from_every_format(tmp_path, capsys, name, options):
    assert_bearings(locate(capsys, saved(tmp_path / name, CARD, **options))[0])


def test_another_channel_count_than_the_cards_is_taken_in_order_with_a_warning(tmp_path, capsys):
    rows, said = locate(capsys, saved(tmp_path / 'a.wav', MICROPHONES))
    assert_bearings(rows)
    assert 'mirrored' in said and 'respeaker_4mic_hat' in said and '--channels' in said
    assert 'a.wav' not in locate(capsys, tmp_path / 'a.wav', '--channels=0,1,2,3')[1]
    assert 'a.wav' not in locate(capsys, saved(tmp_path / 'a.wav', CARD))[1]


@pytest.mark.parametrize(
    ('array_key', 'audio_key', 'arguments'),
    [
        ('/**', 'audio_frontend', []),
        ('localizer', 'audio_frontend', []),
        ('/left/localizer', '/left/audio_frontend', []),
        ('/**', '/left/audio_frontend', ['--node', '/left/localizer']),
    ],
)
def test_the_front_ends_section_of_a_parameter_file_counts(
    tmp_path, capsys, array_key, audio_key, arguments
):
    (tmp_path / 'robot.yaml').write_text(
        f'{array_key}:\n  ros__parameters: {{array.preset: respeaker_4mic}}\n'
        f'{audio_key}:\n  ros__parameters: {{audio.channels: [3, 4, 1, 2]}}\n'
    )
    path = saved(tmp_path / 'a.wav', CARD[:, [0, 3, 4, 1, 2, 5]])
    assert_bearings(locate(capsys, path, *arguments, array=tmp_path / 'robot.yaml')[0])


def test_given_channels_win_over_the_presets(tmp_path):
    path = saved(tmp_path / 'a.wav', np.roll(CARD, 1, axis=1))
    assert_right(read(path, channels=[2, 3, 4, 5])[0])


@pytest.mark.parametrize(
    ('count', 'options', 'words'),
    [
        (2, {}, 'too few channels: the sound has 2 and the array has 4'),
        (5, {}, 'audio.channels'),
        (6, {'preset': None}, 'audio.channels'),
        (6, {'channels': [0, 1, 2, 6]}, 'asks for channel 6'),
    ],
)
def test_a_channel_count_that_does_not_fit_is_never_guessed_at(tmp_path, count, options, words):
    with pytest.raises(ConfigurationError, match=words):
        read(saved(tmp_path / 'a.wav', CARD[:, :count]), **options)


@pytest.mark.parametrize('name', ['a.wav', 'a.flac', 'a.aiff'])
def test_a_cut_off_file_gives_what_it_holds_and_says_so(tmp_path, name):
    path = saved(tmp_path / name, CARD)
    path.write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size)])
    frames, reader = read(path)
    assert_right(frames)
    assert 'cut off' in reader.damage


def test_a_recording_made_through_a_pipe_is_not_called_damaged(tmp_path):
    path = saved(tmp_path / 'a.wav', CARD)
    content = bytearray(path.read_bytes())
    size = content.index(b'data') + 4
    content[4:8] = content[size : size + 4] = (2**31).to_bytes(4, 'little')
    path.write_bytes(content)
    frames, reader = read(path)
    assert_right(frames)
    assert not reader.damage


@pytest.mark.parametrize(
    ('samples', 'words'),
    [
        (np.zeros((RATE, 6)), 'No sound stands out'),
        (np.zeros((0, 6)), 'No sound stands out'),
        (NOISE, 'Only steady noise'),
        (NOISE * np.where(np.arange(RATE) // 800 == 9, 1, 0.03)[:, None], 'A sound was heard and'),
        (NOISE / 100 + 0.3 * np.sin(np.arange(RATE) * 2 * np.pi * 7 / 16)[:, None], 'at 7000 Hz'),
        (CARD * [1, 1, 0, 1, 1, 1], 'No signal at all from m1 (channel 2)'),
        (CARD[:, [1] * 6], 'The same samples come from m0 (channel 1), m1'),
    ],
)
def test_warnings(tmp_path, capsys, samples, words):
    main(['locate', str(saved(tmp_path / 'a.wav', samples)), '--array', 'respeaker_4mic'])
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if 'a.wav: ' in line][:1]
    assert words in warning


def test_a_channel_that_never_has_a_delay_is_named(tmp_path, capsys):
    samples = 0.1 * heard(BOARD, seconds=6)
    samples[:, 3] = samples[::-1, 3]
    main(['locate', str(saved(tmp_path / 'a.wav', samples)), '--array', 'respeaker_4mic'])
    assert 'No delay in recent frames from m3 (channel 3):' in capsys.readouterr().err


def test_what_is_no_sound_file(tmp_path):
    (tmp_path / 'frames.csv').write_text('stamp,RIFF\n')
    (tmp_path / 'text.wav').write_text('stamp,a\n')
    assert not is_sound_file(tmp_path / 'frames.csv') and not is_sound_file(tmp_path)
    with pytest.raises(ConfigurationError, match='cannot be read as sound'):
        read(tmp_path / 'text.wav')
    with pytest.raises(ConfigurationError, match='No such file'):
        read(tmp_path / 'absent.wav')
