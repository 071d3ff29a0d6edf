"""Tracks, drawn for RViz with their ids and trails."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from geometry_msgs.msg import Point
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from ..core import Status
from ..io import xyz
from ..tracking import Track
from .conversion import point, vector
from .markers import ARROW_LENGTH, arrow_marker, ellipsoid_marker, new_marker

# Okabe and Ito's colours, which stay apart with colour blindness. Tracks take them in turn.
_COLOURS = (
    (0.0, 0.45, 0.7),
    (0.84, 0.37, 0.0),
    (0.0, 0.62, 0.45),
    (0.8, 0.47, 0.65),
    (0.9, 0.62, 0.0),
    (0.34, 0.71, 0.91),
)
# Positions in a trail: some tens of seconds of speech.
_TRAIL_LENGTH = 100
# The size of a dot, as a share of the distance from the array.
_DOT = 0.05


class TrackMarkers:
    """Remembers where each living track has been."""

    def __init__(self) -> None:
        self._trails: dict[int, deque[Point]] = {}

    def note(self, tracks: Sequence[Track], updated: Track | None) -> None:
        """Extend the trail of the track that was updated, and forget those that have ended."""
        self._trails = {
            track.id: self._trails.get(track.id) or deque(maxlen=_TRAIL_LENGTH) for track in tracks
        }
        if updated and updated.status is Status.OK and updated.id in self._trails:
            self._trails[updated.id].append(point(xyz(updated.position)))

    def drawn(self, header: Header, tracks: Sequence[Track]) -> MarkerArray:
        """Return markers that replace all earlier ones. Each has the id of its track."""
        markers = [Marker(header=header, action=Marker.DELETEALL)]
        for track in tracks:
            for marker in self._markers(header, track):
                marker.id = track.id
                markers.append(marker)
        return MarkerArray(markers=markers)

    def _markers(self, header: Header, track: Track) -> list[Marker]:
        colour, has_position = _COLOURS[(track.id - 1) % len(_COLOURS)], track.status is Status.OK
        length = math.dist(track.position, track.centroid) if has_position else ARROW_LENGTH
        size, end = _DOT * max(length, ARROW_LENGTH), track.centroid + length * track.bearing
        label = new_marker(header, 'id', Marker.TEXT_VIEW_FACING, colour)
        label.text, label.scale.z = str(track.id), 2.0 * size
        label.pose.position = point(xyz(end))
        label.pose.position.z += 2.0 * size
        markers = [label, arrow_marker(header, track.centroid, end, size / 2.0, colour)]
        if has_position:
            dot = new_marker(header, 'position', Marker.SPHERE, colour)
            dot.pose.position, dot.scale = point(xyz(track.position)), vector([size] * 3)
            markers += [dot, ellipsoid_marker(header, track, colour, size / 100.0)]
        if len(self._trails.get(track.id, ())) > 1:
            trail = new_marker(header, 'trail', Marker.LINE_STRIP, colour)
            trail.points, trail.scale.x = list(self._trails[track.id]), size / 4.0
            markers.append(trail)
        return markers
