"""A file that is longer or shorter than its header states gives the samples of the whole one."""

import io
import wave

import numpy as np
import pytest

from tdoa_localizer.io.sounds import SoundFile, SoundStream

soundfile = pytest.importorskip('soundfile')

SAMPLES = np.random.default_rng(0).uniform(-0.9, 0.9, (5001, 3))
KINDS = ['WAV', 'WAVEX', 'RF64', 'W64', 'AIFF', 'AU', 'CAF']


def recorded(kind='WAV', subtype='PCM_16', endian='FILE', samples=SAMPLES):
    """Return a file's bytes just before libsndfile closes it, and after."""
    file = io.BytesIO()
    with soundfile.SoundFile(file, 'w', 8000, 3, subtype, endian, kind) as sound:
        sound.write(samples)
        unfinished = file.getvalue()
    return unfinished, file.getvalue()


def read(path, kind=SoundFile):
    with kind(path) as sound:
        return np.concatenate([np.zeros((0, 3)), *sound.pieces()]), sound.damage


@pytest.mark.parametrize(
    ('kind', 'subtype', 'endian'),
    [
        *((kind, subtype, 'FILE') for kind in KINDS for subtype in ('PCM_16', 'PCM_24', 'FLOAT')),
        *((kind, 'PCM_16', 'LITTLE') for kind in ('AIFF', 'AU', 'CAF')),
        *(('RF64', subtype, 'FILE') for subtype in ('PCM_U8', 'PCM_32', 'DOUBLE')),
    ],
)
def test_an_unfinished_or_cut_file_gives_its_samples(write, kind, subtype, endian):
    unfinished, whole = recorded(kind, subtype, endian)
    expected, damage = read(write(whole))
    assert (len(expected), damage) == (len(SAMPLES), '')
    samples, damage = read(write(unfinished))
    np.testing.assert_array_equal(samples, expected)
    assert 'did not finish' in damage
    samples, damage = read(write(whole[: len(whole) * 2 // 3]))
    assert 'cut off' in damage and len(samples) > len(expected) / 2
    np.testing.assert_array_equal(samples, expected[: len(samples)])


@pytest.mark.parametrize('reader', [SoundFile, SoundStream])
def test_a_header_that_was_last_updated_long_ago(write, reader):
    file, data = io.BytesIO(), recorded()[1][44:]
    with wave.open(file, 'wb') as sound:
        sound.setparams((3, 2, 8000, 0, 'NONE', ''))
        sound.writeframes(data[:600])
        sound.writeframesraw(data[600:])
        stale = file.getvalue()
    samples, damage = read(write(stale), reader)
    np.testing.assert_array_equal(samples, read(write(file.getvalue()), reader)[0])
    assert 'did not finish' in damage


@pytest.mark.parametrize('riff_size', [0, 36, 36 + 6 * len(SAMPLES)])
def test_a_length_of_zero_and_a_silent_start(write, riff_size):
    whole = recorded(samples=SAMPLES * (np.arange(len(SAMPLES)) > 4000)[:, None])[1]
    dead = whole[:4] + riff_size.to_bytes(4, 'little') + whole[8:40] + bytes(4) + whole[44:]
    with SoundFile(write(dead)) as sound:
        first = np.concatenate(list(sound.pieces()))
        sound.rewind()
        np.testing.assert_array_equal(np.concatenate(list(sound.pieces())), first)
        assert sound.length == sound.position == len(SAMPLES)
        assert 'did not finish' in sound.damage
    np.testing.assert_array_equal(first, read(write(whole))[0])


@pytest.mark.parametrize(
    'tail',
    [
        b'iXML' + (3000).to_bytes(4, 'little') + b'<' * 3000,
        b'\0id3 ' + (3000).to_bytes(4, 'big') + b'<' * 3000,
        b'ID3\4' + b'<' * 3000,
        b'\r\n',
        bytes(6000),
    ],
    ids=['chunk', 'padded chunk', 'tag', 'stray bytes', 'reserved space'],
)
@pytest.mark.parametrize('kind', ['WAV', 'RF64', 'AIFF'])
def test_what_follows_a_finished_file_is_no_sound(write, kind, tail):
    path = write(recorded(kind)[1] + tail)
    samples, damage = read(path)
    assert (len(samples), damage) == (len(SAMPLES), '')
    assert kind == 'AIFF' or not read(path, SoundStream)[1]


@pytest.mark.parametrize('reader', [SoundFile, SoundStream])
def test_a_cut_rf64_file_says_so(write, reader):
    assert 'cut off' in read(write(recorded('RF64')[1][:-600]), reader)[1]


def test_a_long_rf64_file_that_is_cut_is_not_taken_for_a_pipes(write):
    whole, size = recorded('RF64')[1], 6 * 10**9
    sizes = b''.join(n.to_bytes(8, 'little') for n in (size + 96, size, size // 6))
    assert 'cut off' in read(write(whole[:20] + sizes + whole[44:]))[1]


def test_an_ogg_file_that_is_cut_in_or_before_its_last_page_says_so(write):
    whole = recorded('OGG', 'VORBIS', samples=np.tile(SAMPLES, (8, 1)))[1]
    assert not read(write(whole))[1]
    for end in (-10, whole.rindex(b'OggS')):
        assert 'cut off' in read(write(whole[:end]))[1]
