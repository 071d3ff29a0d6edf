"""A sound card as the front end's input, tried again for as long as it is missing."""

from __future__ import annotations

import importlib.util
import json
import os
import queue
import subprocess
import sys
import threading
import time
from typing import IO, Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ...core import ConfigurationError
from ...diagnostics import Finding, Level
from ...io import require
from ...io.sounds import Chunk
from ...io.tables import NANOSECONDS
from . import capture
from .stream import Receiver

_PERIOD = 0.02  # seconds
_RETRY = 2.0  # seconds
# Seconds without a word from the recording process after which it has hung; it may be starting up.
_HUNG = 20.0
# Records that may wait here. Beyond that the recording process drops sound, and says so.
_BACKLOG = 20

_Record = tuple[dict[str, Any], bytes]


class CardInput:
    """Runs `capture` and takes its records. A `sample_rate` of 0 is the card's default."""

    def __init__(
        self, node: Node, device: str, channel_count: int, sample_rate: int, receiver: Receiver
    ) -> None:
        if importlib.util.find_spec('sounddevice') is None:
            try:
                require('sounddevice', 'audio')
            except ConfigurationError as error:
                raise ConfigurationError(
                    f'a sound card cannot be used: {error}. It also needs '
                    '`sudo apt install libportaudio2`'
                ) from None
        self._clock, self._receiver, self._channel_count = node.get_clock(), receiver, channel_count
        self._arguments = [device, str(channel_count), str(sample_rate)]
        self._finding = Finding('source', Level.OK, 'Opening the sound card.')
        self._records: queue.Queue[_Record] = queue.Queue()
        self._process: subprocess.Popen[bytes] | None = None
        self._deadline = 0.0  # for the next record, or for the next try
        node.create_timer(_PERIOD, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def finding(self) -> Finding:
        """Return how the card stands."""
        return self._finding

    def close(self) -> None:
        """End the recording process."""
        if self._process is not None:
            self._process.kill()
            self._process = None
        while not self._records.empty():  # so that the reader gets to the end, and reaps it
            self._records.get()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, capture.__file__, *self._arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # ALSA complains of every device that it probes
            env={**os.environ, 'PYTHONPATH': os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the node, which then ends this
        )
        self._records = queue.Queue(_BACKLOG)
        self._deadline = time.monotonic() + _HUNG
        threading.Thread(target=_read, args=(self._process, self._records), daemon=True).start()

    def _poll(self) -> None:
        if self._process is None:
            if time.monotonic() > self._deadline:
                self._start()
        elif self._records.empty() and time.monotonic() > self._deadline:
            self._fail('The sound card does not answer')
        for _ in range(self._records.qsize()):
            if self._process is not None:
                self._take(*self._records.get())

    def _take(self, fields: dict[str, Any], data: bytes) -> None:
        if 'error' in fields:
            self._fail(fields['error'])
            return
        self._deadline = time.monotonic() + _HUNG
        count, rate = self._channel_count, fields['rate']
        text = f'Recording {count} channels at {rate} Hz from {fields["name"]}.'
        self._finding = Finding('source', Level.OK, text)
        if fields['lost']:
            self._receiver.interrupt(lost=True)
        age = round((time.monotonic() - fields['began']) * NANOSECONDS)
        stamp = max(self._clock.now().nanoseconds - age, 0)
        self._receiver.hear(Chunk(np.frombuffer(data, 'f').reshape(-1, count), rate, stamp))

    def _fail(self, problem: str) -> None:
        self.close()
        self._deadline = time.monotonic() + _RETRY
        self._finding = Finding(
            'source', Level.ERROR, f'{problem}. Trying again every {_RETRY:g} s.'
        )
        self._receiver.interrupt(lost=False)


def _read(process: subprocess.Popen[bytes], records: queue.Queue[_Record]) -> None:
    """Queue the process's records until it ends."""
    with process:
        stream: IO[bytes] | None = process.stdout
        while stream and (line := stream.readline()).endswith(b'\n'):
            fields = json.loads(line)
            data = stream.read(fields['size'])
            if len(data) == fields['size']:
                records.put((fields, data))
    records.put(({'error': 'Recording broke off; the sound card may be unplugged'}, b''))
