"""Publishes a sound as an audio driver would, in the shape of the installed audio_common_msgs.

A process of its own, because one process cannot load both packages of that name. Its arguments are
a .npy file of (length, channels) samples within +-1, and a JSON object that overrides `OPTIONS`.
"""

import json
import signal
import sys
import time

import numpy as np
import rclpy
from audio_common_msgs import msg
from rcl_interfaces.srv import ListParameters
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

OPTIONS = {
    'namespace': '',
    'rate': 16000,
    'chunk': 512,
    'start': 0,  # the first sample's stamp, in nanoseconds
    'drop': [],  # chunks that are lost
    'jump': [0, 0],  # the chunk from which the stamps are later, and by how many nanoseconds
    'dtype': '<i2',
    'sample_format': 'S16LE',
    'coding_format': 'wave',
    'stamped': True,
    'latched': False,  # AudioInfo comes once, before anyone can have subscribed
}
PORTAUDIO_FORMATS = {'float32': 1, 'int32': 2, 'int16': 8, 'int8': 16, 'uint8': 32}
LIFETIME = 300  # seconds


def encoded(samples, dtype):
    if dtype.kind == 'f':
        return samples.astype(dtype)
    limits = np.iinfo(dtype)
    return np.interp(samples, (-1, 1), (limits.min, limits.max)).round().astype(dtype)


def typed_message(values, options):
    message = msg.AudioStamped()
    setattr(message.audio.audio_data, f'{values.dtype.name}_data', values.ravel().tolist())
    message.audio.info = msg.AudioInfo(
        format=PORTAUDIO_FORMATS[values.dtype.name],
        channels=values.shape[1],
        rate=options['rate'],
        chunk=len(values),
    )
    return message


def untyped_message(values, _):
    return msg.AudioDataStamped(audio=msg.AudioData(data=values.tobytes()))


def await_discovery(node, end):
    """Wait until the front end answers a new client: it then knows the older publishers too."""
    client = node.create_client(ListParameters, 'audio_frontend/list_parameters')
    client.wait_for_service(max(end - time.monotonic(), 0))
    futures = []
    while not any(future.done() for future in futures) and time.monotonic() < end:
        futures.append(client.call_async(ListParameters.Request()))
        rclpy.spin_until_future_complete(node, futures[-1], timeout_sec=0.5)


def main():
    options = {**OPTIONS, **json.loads(sys.argv[2])}
    values = encoded(np.load(sys.argv[1]), np.dtype(options['dtype']))
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node('driver', namespace=options['namespace'])
    end = time.monotonic() + LIFETIME
    if hasattr(msg, 'AudioStamped'):
        audio = node.create_publisher(msg.AudioStamped, 'mic/audio', qos_profile_sensor_data)
        build, infos = typed_message, None
    else:
        kind = msg.AudioDataStamped if options['stamped'] else msg.AudioData
        audio = node.create_publisher(kind, 'mic/audio', 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        qos = latched if options['latched'] else 1
        build, infos = untyped_message, node.create_publisher(msg.AudioInfo, 'mic/audio_info', qos)
        fields = {name: options[name] for name in ('sample_format', 'coding_format')}
        info = msg.AudioInfo(channels=values.shape[1], sample_rate=options['rate'], **fields)
        if options['latched']:
            infos.publish(info)
    while not audio.get_subscription_count() and time.monotonic() < end:
        time.sleep(0.05)
    await_discovery(node, end)
    chunk, rate = options['chunk'], options['rate']
    for index, first in enumerate(range(0, len(values), chunk)):
        message = build(values[first : first + chunk], options)
        start = options['start'] + options['jump'][1] * (index >= options['jump'][0])
        message.header.stamp = Time(nanoseconds=start + first * 10**9 // rate).to_msg()
        if index not in options['drop']:
            audio.publish(message)
        if infos and index % 20 == 10 and not options['latched']:  # late and seldom
            infos.publish(info)
        time.sleep(chunk / rate)
    time.sleep(max(end - time.monotonic(), 0))


if __name__ == '__main__':
    main()
