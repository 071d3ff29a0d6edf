"""Records from a sound card to standard output, as a process of its own.

PortAudio lists the devices only once in a process, and can hang or abort when one is unplugged. A
child process sees the devices afresh at each try, can always be killed, and never waits for the
node's arithmetic. It imports nothing heavy, so a try is cheap.

Each record is a line of JSON, then as many bytes as its `size` says: interleaved 32-bit floats.
"""

from __future__ import annotations

import json
import os
import queue
import sys
import time
from typing import Any

# Seconds of sound in a record: a board's shortest hop.
_BLOCK = 0.032
# Seconds that the card may buffer. A busy computer needs some, and they can delay a frame.
_LATENCY = 0.1
# Records that may wait for the node; later ones are lost, and reported so.
_BACKLOG = 100
# Seconds without sound after which the card counts as unplugged.
STALL = 3.0


class CardError(Exception):
    """The card cannot be recorded from; the message says why."""


def choose_device(devices: list[dict[str, Any]], wanted: str, channels: int) -> int:
    """Return the index in PortAudio's `devices` of the input that `wanted` means."""
    inputs = {index: item for index, item in enumerate(devices) if item['max_input_channels']}
    if not wanted:
        # A sound server offers any number of channels and makes up those it lacks: go by equality.
        found = [index for index, item in inputs.items() if item['max_input_channels'] == channels]
        what = f'with {channels} input channels'
    else:
        found = [index for index, item in inputs.items() if wanted in (str(index), item['name'])]
        if not found and not wanted.isdigit():
            found = [key for key, item in inputs.items() if wanted.lower() in item['name'].lower()]
        what = f'called {wanted!r}'
    if len(found) == 1 and inputs[found[0]]['max_input_channels'] >= channels:
        return found[0]
    if len(found) == 1:
        problem = f'The sound card {what} has too few channels: {channels} are needed'
    elif found:
        problem = f'There are {len(found)} sound cards {what}: choose one with input.device'
    else:
        problem = f'There is no free sound card {what}: plug it in, or set input.device'
    listed = '; '.join(
        f'{index}: {item["name"]} ({item["max_input_channels"]} channels)'
        for index, item in inputs.items()
    )
    raise CardError(f'{problem}. The inputs are: {listed or "none"}')


def _send(data: bytes = b'', **fields: Any) -> None:
    sys.stdout.buffer.write(json.dumps({**fields, 'size': len(data)}).encode() + b'\n' + data)
    sys.stdout.buffer.flush()


def _record(sounddevice: Any, wanted: str, channels: int, rate: int) -> None:
    devices = list(sounddevice.query_devices())
    index = choose_device(devices, wanted, channels)
    name = devices[index]['name']
    rate = rate or round(devices[index]['default_samplerate'])
    blocks: queue.Queue[tuple[bytes, float, bool]] = queue.Queue(_BACKLOG)
    lost = False

    def on_block(data: Any, length: int, _: Any, status: Any) -> None:
        nonlocal lost
        lost = lost or status.input_overflow
        if not blocks.full():
            blocks.put((bytes(data), time.monotonic() - length / rate, lost))
            lost = False
        else:
            lost = True

    try:
        stream = sounddevice.RawInputStream(
            rate, round(_BLOCK * rate), index, channels, 'float32', _LATENCY, callback=on_block
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise CardError(
            f'Cannot record {channels} channels at {rate} Hz from {name}: {error}'
        ) from None
    try:
        while True:
            data, began, after_loss = blocks.get(timeout=STALL)
            _send(data, name=name, rate=rate, began=began, lost=after_loss)
    except queue.Empty:
        raise CardError(f'{name} has stopped delivering sound; it may be unplugged') from None


def main() -> None:
    """Record from the device, with the channels and the rate (0: its default), in `sys.argv`."""
    try:
        import sounddevice

        _record(sounddevice, sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    except CardError as error:
        _send(error=str(error))
    except BrokenPipeError:  # the node is gone
        pass
    except Exception as error:
        _send(error=f'Cannot use the sound system: {error} (is libportaudio2 installed?)')
    finally:
        os._exit(0)  # closing a stream whose device is gone can hang


if __name__ == '__main__':
    main()
