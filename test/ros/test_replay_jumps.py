"""A replay that loops and seeks, through the localizer and the tracker."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from numpy.testing import assert_allclose
from rosgraph_msgs.msg import Clock
from tf_rig import LEVEL, SECOND, Broadcaster, await_finding

from scripts.room import SOURCE, coordinates, delays_from, frame, stamp_of
from tdoa_localizer.msg import SourceEstimate, SourceTrackArray
from tdoa_localizer.ros.conversion import header_at

TICK = SECOND // 4
STATIC = ('base', 'board', (0, 0, 0), LEVEL)


def place(stamp):
    """The robot drives along x at 5 mm/s."""
    return (stamp / SECOND - 100) / 200, 0, 0


class Player:
    """Plays odometry, and after each sample a frame that needs the next one."""

    def __init__(self, ros, start, use_sim_time):
        self.ros, self.tf = ros, Broadcaster(ros)
        self.clock = ros.publisher(Clock, 'clock')
        self.tracks = ros.subscribe(SourceTrackArray, 'source/tracks')
        self.reports = ros.subscribe(DiagnosticArray, 'diagnostics')
        given = {'use_sim_time': use_sim_time, 'fixed_frame': 'odom', 'tf.max_gap': 30.0}
        self.tracker = ros.start('tracker', given | {'tracking.max_silence': 30.0})
        self.node = start(given | {'frame_id': 'board', 'input.timeout': 0.0})
        ros.connect(self.tf.moving, self.tracks, *[self.clock] * use_sim_time)
        self.sent = 0

    def play(self, start, end):
        """Return the stamps of the frames whose odometry was played."""
        stamps = range(start * SECOND, end * SECOND, TICK)
        for stamp in stamps:
            self.clock.publish(Clock(clock=header_at(stamp, '').stamp))
            self.tf.send(stamp / SECOND, ('odom', 'base', place(stamp), LEVEL))
            self.ros.spin(0.05)
            source = [a - b for a, b in zip(SOURCE, place(stamp + TICK // 2))]
            self.node.frames.publish(frame(delays_from(source), stamp + TICK // 2))
            self.sent += 1
        await_finding(self.ros, 'rate', f' {self.sent} so far')
        return [stamp + TICK // 2 for stamp in stamps[:-1]]

    def assert_gave(self, stamps):
        estimates = self.node.estimates
        self.ros.wait(lambda: len(self.tracks) >= len(stamps) <= len(estimates), 'the results')
        assert [stamp_of(one) for one in estimates] == stamps
        for one in (*estimates, self.tracks[-1].tracks[0]):
            assert_allclose(coordinates(one.position), SOURCE, atol=1e-3)

    def warnings(self):
        count = len(self.reports)
        self.ros.wait(lambda: len(self.reports) >= count + 4, 'two more reports of each node')
        statuses = [status for report in self.reports for status in report.status]
        output = self.node.process.output + self.tracker.output
        return [one.message for one in statuses if one.level != DiagnosticStatus.OK] + [
            line for line in output.splitlines() if '[INFO]' not in line
        ]


@pytest.mark.parametrize('use_sim_time', [False, True])
def test_loops_and_seeks_give_no_warning_and_no_frame_from_before_them(ros, start, use_sim_time):
    player = Player(ros, start, use_sim_time)
    player.tf.send(None, STATIC)
    await_finding(ros, 'rate', '0 estimates')
    player.reports.clear()
    laps = [(100, 104), (100, 103), (200, 203), (110, 113)]
    player.assert_gave([stamp for lap in laps for stamp in player.play(*lap)])
    assert not player.warnings()


def test_frames_that_lacked_the_static_links_stay_out_of_the_next_playback(ros, start):
    player = Player(ros, start, use_sim_time=True)
    player.play(110, 112)  # as with --start-offset, which skips /tf_static
    player.tf.send(None, STATIC)
    player.assert_gave(player.play(100, 103))


def test_a_bag_that_also_holds_the_estimates_counts_each_once(ros, start):
    player = Player(ros, start, use_sim_time=False)
    player.tf.send(None, STATIC)
    recorded = ros.publisher(SourceEstimate, 'source/estimate')
    ros.connect(recorded)
    stamps = player.play(100, 102)
    player.assert_gave(stamps)
    for estimate in player.node.estimates[-3:]:
        recorded.publish(estimate)
    await_finding(ros, 'rate', f'{len(stamps) + 3} estimates')
    assert [track.estimate_count for track in player.tracks[-1].tracks] == [len(stamps)]
