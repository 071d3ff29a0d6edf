"""Start a node, spin it, and stop it cleanly."""

from __future__ import annotations

import contextlib
import gc
import itertools
import os
import re
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..core import ConfigurationError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# What rcl refuses arrives as a RuntimeError.
_START_ERRORS = (ConfigurationError, ParameterException, RuntimeError)
# rcl ends each layer of an error with its own source file and line, which tell a user nothing.
_SOURCE_PLACE = re.compile(r',? at \S+\.[ch](?:pp)?:\d+')


def run(create_node: Callable[[], Node]) -> int:
    """Spin a node until Ctrl-C or SIGTERM, destroy it, and return the exit code.

    A `ConfigurationError` from `create_node`, or a bad ROS argument, becomes one line and code 1.
    A callback can end the run by raising `SystemExit`.
    """
    # rclpy's own handlers shut the context down under a running callback. These only leave a
    # byte in a pipe, so the callback finishes and the node is destroyed while ROS still works.
    signalled, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    try:
        try:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            node = create_node()
        except _START_ERRORS as error:
            print(f'{Path(sys.argv[0]).name}: cannot start: {_one_line(error)}', file=sys.stderr)
            return 1  # without a shutdown, in which Kilted would destroy the half-built node
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(rclpy.try_shutdown)
            cleanup.callback(node.destroy_node)
            _spin(node, signalled)
        return 0
    finally:
        for number in _STOP_SIGNALS:  # a second signal must not cut Python's own exit short
            signal.signal(number, signal.SIG_IGN)


def _spin(node: Node, signalled: int) -> None:
    stop = threading.Event()
    guard = node.create_guard_condition(stop.set)

    def await_signal() -> None:
        os.read(signalled, 1)
        guard.trigger()

    threading.Thread(target=await_signal, daemon=True).start()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # else each full collection stalls a frame while it walks all of SciPy
    try:
        while not stop.is_set():
            executor.spin_once()
    finally:
        executor.shutdown(timeout_sec=0.0)


def _one_line(error: Exception) -> str:
    text = ' '.join(_SOURCE_PLACE.sub('', str(error)).split())
    if type(error).__name__ == 'UnknownROSArgsError':  # whose class rclpy does not export
        text = f'unknown ROS arguments {text}'
    if 'Sequence should be of same type' in text:
        text += '. Write every number of the list with a decimal point, as in [0.0, 0.5]'
    # In a launch, the file may well be another package's, by way of a shared argument.
    files = [path for flag, path in itertools.pairwise(sys.argv) if flag == '--params-file']
    if files and not any(path in text for path in files):
        text += f' (parameters from {", ".join(files)})'
    return text
