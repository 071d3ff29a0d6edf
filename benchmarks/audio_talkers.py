"""Several talkers, from sound to tracks, with real speech. ODAS is scored in the same way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.core import FloatArray, Localizer, MicrophoneArray, preset
from tdoa_localizer.io.tables import read_sensors
from tdoa_localizer.tracking import Observation, Tracker

from . import audio_odas, audio_rooms, audio_signals
from .audio_recordings import ABOVE, clips_of, located, read_sound, real_speech
from .audio_scores import ODAS_LASTS, Row, Score, azimuth_error, scored_times, within

RATE, SNR, MAX_SOURCES = 16000, 20.0, 3
BOARD = 'respeaker_6mic'
TURN_RATE = np.radians(30)  # per second
_CHUNK = 256  # samples, as a sound card delivers them


def our_rows(array: MicrophoneArray, samples: FloatArray, **settings: Any) -> list[Row]:
    """Return the rows of `tdoa-localizer track`, each at the time of the samples that gave it."""
    front_end = FrontEnd(array, RATE, max_sources=MAX_SOURCES)
    localizer, tracker, rows = Localizer(array, **settings), Tracker(), []
    for start in range(0, len(samples), _CHUNK):
        for frame in front_end.push(samples[start : start + _CHUNK]):
            estimate = located(localizer, frame)
            if estimate is not None:
                seen = Observation.from_estimate(frame.stamp, array.centroid, estimate)
                if track := tracker.update(seen):
                    azimuth = float(np.arctan2(track.bearing[1], track.bearing[0]))
                    rows.append(Row(front_end.position / RATE, track.id, azimuth, track.position))
    return rows


def odas_rows(name: str, samples: FloatArray, turn: float = 0.0) -> list[Row]:
    """Return ODAS's tracks at each of its hops, turned by so many radians."""
    return [
        Row(time, key, azimuth + turn) for time, key, azimuth in audio_odas.tracks(name, samples)[0]
    ]


@dataclass(frozen=True)
class Talkers:
    """The scenes of these `seeds`, each so many `seconds` long; ODAS's score if `peer` is set."""

    recordings: Path
    seeds: Sequence[int]
    seconds: float = 8.0
    cache: Path | None = None
    peer: bool = False

    def mixed(self, scenes: list[audio_rooms.Scene], seed: int) -> FloatArray:
        """Return what the microphones hear of equally loud talkers who all talk at once."""
        random = np.random.default_rng([seed, 7])
        speeches = [real_speech(self.recordings, random, self.seconds) for _ in scenes]
        heard = [scene.heard(one, RATE, self.cache) for scene, one in zip(scenes, speeches)]
        return audio_signals.with_noise(random, np.sum(heard, axis=0), SNR)

    def round_a_board(self, count: int, times: Sequence[float] = (0.3, 0.6)) -> dict[str, float]:
        """So many talkers round a simulated board, at these RT60s; near is within 15 degrees."""
        score = self._score()
        for seconds in times:
            for seed in self.seeds:
                scenes = audio_rooms.talker_scenes(BOARD, seconds, seed, count)
                rows = self._rows(self.mixed(scenes, seed))
                score.add(rows, self.seconds, [one.azimuth for one in scenes], within(15))
        return score.figures()

    def beside_noise(self) -> dict[str, float]:
        """A talker and a steady source that is as loud at the board: a motor, or else hiss."""
        score = self._score()
        for seed in self.seeds:
            talker, other = audio_rooms.talker_scenes(BOARD, 0.3, seed, 2)
            random, samples = np.random.default_rng([seed, 8]), self.mixed([talker], seed)
            noise = audio_signals.motor(random, self.seconds, RATE)
            noise = other.heard(
                random.standard_normal(len(noise)) if seed % 2 else noise, RATE, self.cache
            )
            rows = self._rows(samples + noise * samples.std() / noise.std())
            score.add(rows, self.seconds, [talker.azimuth], within(15))
        return {'held': score.figures()['held']}

    def in_a_room(self) -> dict[str, float]:
        """Two talkers among 8 microphones round a room of RT60 0.3 s; near is within 0.1 m."""
        score = Score()
        for seed in self.seeds:
            scenes = audio_rooms.two_in_a_room(0.3, seed)
            rows = our_rows(MicrophoneArray(scenes[0].microphones), self.mixed(scenes, seed))
            truths = [scene.source for scene in scenes]
            score.add(
                rows, self.seconds, truths, lambda row, at: np.linalg.norm(row.position - at) <= 0.1
            )
        return score.figures()

    def recorded(self, count: int) -> dict[str, float]:
        """So many talkers before a real ReSpeaker USB array; near is within 10 degrees."""
        folder, score = self.recordings / 'respeaker4_speech', self._score()
        array = read_sensors(folder / 'sensors.csv')
        for clip in (one for one in clips_of(folder) if int(one['sources']) == count):
            samples, _ = read_sound(folder / clip['file'])
            if self.peer:
                rows = odas_rows('respeaker_4mic', samples, np.radians(-135))
            else:
                rows = our_rows(array, samples, half_space=ABOVE)
            truths = np.radians([float(one) for one in clip['azimuth_deg'].split('|')])
            score.add(rows, len(samples) / RATE, truths.tolist(), within(10))
        return score.figures()

    def walking(self, reverberation_time: float) -> dict[str, float]:
        """A talker who circles the board at 30 degrees a second: the latest row's error now."""
        errors = []
        for seed in self.seeds:
            random = np.random.default_rng([seed, 9])
            speech = real_speech(self.recordings, random, self.seconds)
            heard, start = audio_rooms.circling(
                BOARD, reverberation_time, speech, TURN_RATE, random
            )
            rows = self._rows(audio_signals.with_noise(random, heard, SNR))
            for time in scored_times(self.seconds):
                known = [row for row in rows if row.time <= time]
                errors.append(azimuth_error(known[-1], start + TURN_RATE * time) if known else 180)
        return {'median error, degrees': float(np.median(errors))}

    def first_frame(self) -> dict[str, float]:
        """Seconds from when speech first comes within 20 dB of its peak, at RT60 0.3 s."""
        delays = []
        for seed in self.seeds:
            random, scene = (
                np.random.default_rng([seed, 10]),
                audio_rooms.board_scene(BOARD, 0.3, seed),
            )
            paths = sorted((self.recordings / 'arctic_speech').glob('*.flac'))
            speech = np.pad(
                read_sound(paths[seed % len(paths)])[0][:RATE, 0],
                (random.integers(RATE // 2, RATE), 0),
            )
            start = np.argmax(np.abs(speech) > 0.1 * np.abs(speech).max())
            samples = audio_signals.with_noise(random, scene.heard(speech, RATE, self.cache), SNR)
            front_end, chunks = FrontEnd(preset(BOARD), RATE), range(0, len(samples), _CHUNK)
            any(front_end.push(samples[at : at + _CHUNK]) for at in chunks)
            delays.append((front_end.position - start) / RATE)
        return {'median, s': float(np.median(delays)), 'longest, s': float(max(delays))}

    def _score(self) -> Score:
        return Score(ODAS_LASTS) if self.peer else Score()

    def _rows(self, samples: FloatArray) -> list[Row]:
        if self.peer:
            return odas_rows(BOARD, samples)
        return our_rows(preset(BOARD), samples, half_space=ABOVE)
