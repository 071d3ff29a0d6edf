"""WAV that is read without seeking gives the samples that libsndfile reads."""

import io
import random
from contextlib import suppress

import numpy as np
import pytest

from tdoa_localizer.io import InputError, is_binary
from tdoa_localizer.io.sounds import PcmFormat, SoundStream

soundfile = pytest.importorskip('soundfile')

SAMPLES = np.random.default_rng(0).uniform(-0.9, 0.9, (500, 3))


def wav(subtype='PCM_16', kind='WAV'):
    file = io.BytesIO()
    soundfile.write(file, SAMPLES, 8000, subtype, format=kind)
    return file.getvalue()


def read(path, raw=None):
    with SoundStream(path, raw) as sound:
        return np.concatenate([np.zeros((0, sound.channel_count)), *sound.pieces()]), sound.damage


@pytest.mark.parametrize('kind', ['WAV', 'WAVEX', 'RF64'])
@pytest.mark.parametrize('subtype', ['PCM_U8', 'PCM_16', 'PCM_24', 'PCM_32', 'FLOAT', 'DOUBLE'])
def test_each_encoding(write, subtype, kind):
    samples, damage = read(write(wav(subtype, kind)))
    assert not damage
    assert np.corrcoef(samples.ravel(), SAMPLES.ravel())[0, 1] > 0.9999


@pytest.mark.parametrize('size', [0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_header_that_does_not_know_the_length(write, size):
    data = wav()
    samples, damage = read(write(data[:40] + size.to_bytes(4, 'little') + data[44:]))
    assert (len(samples), damage) == (500, '')


def test_neither_a_second_header_nor_metadata_is_sound(write):
    samples, _ = read(write(wav() + wav() + b'LIST\x02\0\0\0ab'))
    np.testing.assert_array_equal(samples[:500], samples[500:])


def test_what_ends_early_says_so(write):
    assert 'cut off' in read(write(wav()[:-60]))[1]
    assert 'does not suit 3 channels' in read(write(bytes(20)), PcmFormat('S16LE', 8000, 3))[1]


@pytest.mark.parametrize('level', [0, 1, 30, 10000])
@pytest.mark.parametrize('kind', ['<i2', '>i2', '<i4', '<f4', 'u1'])
def test_sound_at_any_level_is_not_text(level, kind):
    values = np.round(np.random.default_rng(0).normal(size=4096) * level).astype(int)
    assert is_binary((values + 128 * (kind == 'u1')).astype(kind).tobytes()[:4096])


def test_any_header_gives_samples_or_a_message(write):
    rng, opened = random.Random(1), 0
    for _ in range(300):
        data = bytearray(wav(rng.choice(['PCM_24', 'FLOAT']), rng.choice(['WAV', 'WAVEX'])))
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(80)] = rng.choice([0, 1, 255, rng.randrange(256)])
        with suppress(InputError):
            read(write(bytes(data[: rng.choice([None, rng.randrange(100)])])))
            opened += 1
    assert 0 < opened < 300
