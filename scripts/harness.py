"""Start the installed executables and talk to them over real DDS, on this machine only.

The tests, the demo and the node benchmarks all use it:

    with Harness() as ros:
        estimates = ros.subscribe(SourceEstimate, 'source/estimate')
        node = ros.start('localizer', {'array.preset': 'uma8'})
        frames = ros.publisher(TdoaFrame, 'tdoa')
        ros.connect(frames, estimates)
        frames.publish(...)
        ros.wait(lambda: estimates, 'an estimate')
"""

from __future__ import annotations

import fcntl
import functools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import rclpy
import yaml
from ament_index_python.packages import get_package_prefix
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

# Seconds. Far more than anything takes, because it must also hold on a loaded machine.
DEADLINE = 90.0
DEPTH = 10_000
# Domains up to 101 have ports below Linux's ephemeral range; people's own tend to be low.
_DOMAINS = range(40, 100)
_POLL = 0.02  # seconds
# Seconds after which a request is sent again, while discovery may still lose it or its answer.
_RESEND = 0.5
# What rmw calls the node of an endpoint until it has learned its name.
_UNKNOWN_NODE = '_NODE_NAME_UNKNOWN_'
# On Linux, this ends a child even if this process is killed.
_TETHER = ['setpriv', '--pdeathsig', 'INT'] if shutil.which('setpriv') else []


def executable(name: str) -> str:
    """Return the path of one of the package's installed executables."""
    return str(Path(get_package_prefix('tdoa_localizer'), 'lib', 'tdoa_localizer', name))


@functools.cache
def _own_domain() -> int:
    """Return a DDS domain that no other harness on this machine uses while this process lives."""
    start = os.getpid() % len(_DOMAINS)
    for domain in (*_DOMAINS[start:], *_DOMAINS[:start]):
        path = Path(tempfile.gettempdir(), f'tdoa_localizer_domain_{domain}.lock')
        with suppress(OSError):
            lock = os.open(path, os.O_RDONLY | os.O_CREAT, 0o444)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # held until this process ends
                return domain
            except OSError:
                os.close(lock)
    raise RuntimeError(f'all {len(_DOMAINS)} DDS domains for tests are in use')


class Process:
    """A child in a process group of its own, with both output streams in one file."""

    def __init__(self, command: Sequence[str], log: Path, folder: Path) -> None:
        self._log = log
        with log.open('wb') as stream:
            self.popen = subprocess.Popen(
                [*_TETHER, *command],
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=subprocess.STDOUT,
                cwd=folder,
                start_new_session=True,
            )

    @property
    def output(self) -> str:
        """All that it has printed so far."""
        return self._log.read_text(errors='replace')

    @property
    def running(self) -> bool:
        """Whether it has not exited yet."""
        return self.popen.poll() is None

    @property
    def has_crashed(self) -> bool:
        """Whether it has ended with an uncaught exception."""
        return self.popen.poll() == 1 and 'Traceback' in self.output

    def wait(self) -> int:
        """Wait for it to exit by itself, and return the exit code."""
        return self.popen.wait(DEADLINE)

    def stop(self, number: int = signal.SIGINT) -> int:
        """Signal its whole group, as a terminal does, and return the exit code."""
        if self.running:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, number)
        try:
            return self.wait()
        except subprocess.TimeoutExpired:
            return self.stop(signal.SIGKILL)


class Inbox(list):
    """The messages received on one topic so far, oldest first."""

    subscription: Any


class Harness:
    """A probe node, and the processes started beside it, in a namespace of their own.

    Relative topic names resolve in that namespace, so successive runs do not meet. Each process
    has a DDS domain to itself, so parallel runs do not meet on absolute names either.
    Callbacks run only inside `wait` and `spin`.
    """

    def __init__(self) -> None:
        self._temporary = tempfile.TemporaryDirectory(prefix='tdoa_')
        self.folder = Path(self._temporary.name)
        os.environ['ROS_DOMAIN_ID'] = str(_own_domain())
        os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
        for name in ('ROS_STATIC_PEERS', 'ROS_DISCOVERY_SERVER'):
            os.environ.pop(name, None)
        if os.environ.get('ROS_DISTRO') == 'humble':  # which has no discovery range
            os.environ['ROS_LOCALHOST_ONLY'] = '1'
        os.environ['ROS_LOG_DIR'] = str(self.folder)
        self.namespace = f'/run_{uuid.uuid4().hex[:8]}'
        self.processes: list[Process] = []
        self._clients: dict[str, Any] = {}
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node(
            'probe', namespace=self.namespace, context=self._context, start_parameter_services=False
        )
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)

    def __enter__(self) -> Harness:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.stop()
        self.executor.shutdown(timeout_sec=0.0)
        self.node.destroy_node()
        self._context.try_shutdown()
        self._temporary.cleanup()

    def run(self, *command: str, folder: Path | None = None) -> Process:
        """Start any command. It is stopped with the harness at the latest."""
        log = self.folder / f'{len(self.processes)}.txt'
        self.processes.append(Process(command, log, folder or self.folder))
        return self.processes[-1]

    def run_module(self, module: str, *arguments: str) -> Process:
        """Start a Python module of the checkout."""
        root = Path(__file__).resolve().parents[1]
        return self.run(sys.executable, '-m', module, *arguments, folder=root)

    def start(
        self,
        name: str,
        parameters: Mapping[str, Any] | None = None,
        arguments: Sequence[str] = (),
        namespace: str = '',
    ) -> Process:
        """Start an installed node, with further ROS `arguments`, in a namespace below ours.

        /diagnostics, /clock, /tf and /tf_static move into our namespace.
        """
        command = [executable(name), '--ros-args', *arguments]
        command += ['-r', f'__ns:={self.namespace}/{namespace}'.rstrip('/')]
        for topic in ('/diagnostics', '/clock', '/tf', '/tf_static'):
            command += ['-r', f'{topic}:={self.namespace}{topic}']
        if parameters:
            path = self.folder / f'{len(self.processes)}.yaml'
            path.write_text(yaml.safe_dump({'/**': {'ros__parameters': dict(parameters)}}))
            command += ['--params-file', str(path)]
        return self.run(*command)

    def subscribe(self, kind: type, topic: str, qos: Any = DEPTH) -> Inbox:
        """Return a list that fills with the topic's messages."""
        inbox = Inbox()
        inbox.subscription = self.node.create_subscription(
            kind, topic, lambda message: inbox.append(message), qos
        )
        return inbox

    def publisher(self, kind: type, topic: str, qos: Any = DEPTH) -> Any:
        """Return a publisher, reliable by default."""
        return self.node.create_publisher(kind, topic, qos)

    def connect(self, *ends: Any) -> None:
        """Wait until each publisher, subscription or inbox is matched, as both sides see it."""
        nodes: set[str] = set()
        for given in ends:
            end = getattr(given, 'subscription', given)
            what = f'the other end of {end.topic_name}'
            nodes |= self.wait(lambda end=end: self._nodes_opposite(end), what)
        for node in sorted(nodes - {self.node.get_fully_qualified_name()}):
            self._await_discovery_by(node)

    def wait(self, condition: Callable[[], Any], what: str, timeout: float = DEADLINE) -> Any:
        """Spin until `condition` returns something true, and return that. A crash ends the wait."""
        end = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > end or any(process.has_crashed for process in self.processes):
                outputs = '\n'.join(process.output[-3000:] for process in self.processes)
                raise TimeoutError(f'gave up waiting for {what}. The output was:\n{outputs}')
            self.executor.spin_once(timeout_sec=_POLL)
        return result

    def spin(self, seconds: float) -> None:
        """Receive messages for this long."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=min(left, _POLL))

    def call(self, kind: Any, service: str, **request: Any) -> Any:
        """Call a service and return its response."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            self.wait(self._clients[service].service_is_ready, f'the service {service}')
            self._await_discovery_by(service.rpartition('/')[0])
        future = self._clients[service].call_async(kind.Request(**request))
        self.wait(future.done, f'an answer from {service}')
        return future.result()

    def set_parameters(self, node: str, values: Mapping[str, Any]) -> list[Any]:
        """Set parameters one by one (None deletes), and return a result for each."""
        service = f'{node}/set_parameters'
        return list(self.call(SetParameters, service, parameters=_messages(values)).results)

    def set_atomically(self, node: str, values: Mapping[str, Any]) -> Any:
        """Set parameters all at once, and return the result."""
        service = f'{node}/set_parameters_atomically'
        return self.call(SetParametersAtomically, service, parameters=_messages(values)).result

    def get_parameter(self, node: str, name: str) -> Any:
        """Return a parameter's value: a list for an array, None if it is not set."""
        (value,) = self.call(GetParameters, f'{node}/get_parameters', names=[name]).values
        kind = Parameter.Type(value.type)
        if kind is Parameter.Type.NOT_SET:
            return None
        content = getattr(value, f'{kind.name.lower()}_value')
        return list(content) if kind.name.endswith('ARRAY') else content

    def _nodes_opposite(self, end: Any) -> set[str]:
        """Return the full names of the nodes at the other end; none until all are known."""
        if not hasattr(end, 'get_subscription_count'):
            infos = self.node.get_publishers_info_by_topic(end.topic_name)
        elif end.get_subscription_count():
            infos = self.node.get_subscriptions_info_by_topic(end.topic_name)
        else:
            infos = []
        if any(info.node_name == _UNKNOWN_NODE for info in infos):
            return set()
        return {f'{info.node_namespace.rstrip("/")}/{info.node_name}' for info in infos}

    def _await_discovery_by(self, node: str) -> None:
        """Wait until a node spins, and knows all of the probe's endpoints.

        DDS announces endpoints in order, so a node that answers a new client knows the older ones.
        """
        client = self.node.create_client(ListParameters, f'{node}/list_parameters')
        self.wait(client.service_is_ready, f'the services of {node}')
        futures, resend_at = [], 0.0

        def has_answered() -> bool:
            nonlocal resend_at
            if time.monotonic() > resend_at:
                futures.append(client.call_async(ListParameters.Request()))
                resend_at = time.monotonic() + _RESEND
            return any(future.done() for future in futures)

        self.wait(has_answered, f'an answer from {node}')
        self.node.destroy_client(client)


def _messages(values: Mapping[str, Any]) -> list[Any]:
    return [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
