"""Short runs of the benchmarks that drive the node, without their limits on time and memory."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from benchmarks import node_latency, soak, soak_inputs
from scripts.harness import DEADLINE
from tdoa_localizer.msg import SourceEstimate

# Frames a second: several times what the node serves on any machine.
FLOOD_RATE = 20_000


def test_a_steady_stream_is_served_whole_and_in_order(ros):
    # The frames fit in the node's queue, however slow it is. Its memory depends on that backlog.
    in_order, _ = soak.steady(ros, 3.0)
    assert in_order.passed, in_order


@pytest.mark.parametrize(('scenario', 'size'), [(soak.bad_input, 3000), (soak.restart, 2)])
def test_the_node_stays_up(ros, scenario, size):
    checks = list(scenario(ros, size))
    assert checks
    assert [check for check in checks if not check.passed] == []


def test_an_overload_is_named_and_ends_with_its_cause(ros, start):
    node = start({'input.reliable': False})
    for inbox in (node.estimates, node.points):  # keeping these would overload this process
        ros.node.destroy_subscription(inbox.subscription)
    reports = ros.subscribe(DiagnosticArray, 'diagnostics')
    ros.connect(reports)
    arguments = node.frames.topic_name, str(FLOOD_RATE), str(DEADLINE)
    flood = ros.run_module(soak_inputs.__name__, *arguments)
    # The second report shows that the diagnostics go on while it lasts.
    ros.wait(lambda: sum(map(soak.shows_overload, reports)) >= 2, 'two reports of the overload')
    assert flood.stop() == 0
    ros.wait(lambda: not soak.shows_overload(reports[-1]), 'the overload to clear')
    node.estimates = ros.subscribe(SourceEstimate, 'source/estimate')
    ros.connect(node.estimates)
    assert soak.good_frame(node).passed


def test_the_latency_benchmark_times_both_nodes(ros):
    times = node_latency.measure(ros, 5)
    assert set(times) == {'round_trip', 'one_way'}
    for nodes in times.values():
        assert [len(nodes[name]) for name in node_latency.NODES] == [5, 5]
        assert min(map(min, nodes.values())) > 0
