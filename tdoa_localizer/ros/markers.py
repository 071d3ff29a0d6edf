"""The array and the latest estimate, drawn for RViz."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import Quaternion
from scipy.special import chdtri
from std_msgs.msg import ColorRGBA, Header
from transforms3d.quaternions import mat2quat
from visualization_msgs.msg import Marker, MarkerArray

from ..core import Estimate, FloatArray, MicrophoneArray, Status
from ..io import xyz
from ..tracking import Track
from .conversion import point, vector

_Colour = tuple[float, float, float]

# From the Okabe-Ito palette, which stays distinct with colour blindness.
_STATUS_COLOURS: dict[Status, _Colour] = {
    Status.OK: (0.0, 0.62, 0.45),
    Status.BEARING_ONLY: (0.34, 0.71, 0.91),
    Status.AMBIGUOUS: (0.9, 0.62, 0.0),
    Status.INCONSISTENT: (0.84, 0.37, 0.0),
}
_GREY = (0.8, 0.8, 0.8)
_SOURCE_NAMESPACES = ('estimate', 'candidates', 'covariance', 'bearing', 'outliers')
_CONFIDENCE = 0.95
# More names than this would hide the array.
_MAX_LABELS = 32
# Shares of the size of the scene: a dot, and the thinnest ellipsoid (RViz refuses a scale of 0).
_DOT, _THINNEST = 0.03, 1e-4
# Metres. A bearing without a range is drawn at least this long, to be seen beside a robot.
ARROW_LENGTH = 1.0
# Seconds between pictures for RViz.
MARKER_PERIOD = 1 / 30


def array_markers(array: MicrophoneArray, frame_id: str) -> MarkerArray:
    """Return the microphones and their names, with deletions for the names of any larger array.

    RViz keeps a marker until it is deleted, even across a restart of the node. The stamp is 0,
    which it reads as any time.
    """
    names = array.ids if len(array) <= _MAX_LABELS else ()
    header, size = Header(frame_id=frame_id), _microphone_size(array)
    markers = [_dots(header, 'microphones', array.positions, size, _GREY)]
    for index, name in enumerate(names):
        label = new_marker(header, 'microphone_ids', Marker.TEXT_VIEW_FACING, _GREY)
        label.id, label.text, label.scale.z = index, name, size
        label.pose.position = point(xyz(array.positions[index]))
        label.pose.position.z += 1.5 * size
        markers.append(label)
    for marker in markers:
        marker.frame_locked = True  # the array may ride on a robot
    markers += [
        Marker(header=header, ns='microphone_ids', id=index, action=Marker.DELETE)
        for index in range(len(names), _MAX_LABELS)
    ]
    return MarkerArray(markers=markers)


def source_markers(
    array: MicrophoneArray, header: Header, estimate: Estimate | None
) -> MarkerArray:
    """Return one frame's markers, with deletions for all that the frame does not have."""
    markers = _drawn(array, header, estimate) if estimate else []
    drawn = {marker.ns for marker in markers}
    markers += [
        Marker(header=header, ns=namespace, action=Marker.DELETE)
        for namespace in _SOURCE_NAMESPACES
        if namespace not in drawn
    ]
    return MarkerArray(markers=markers)


def _drawn(array: MicrophoneArray, header: Header, estimate: Estimate) -> list[Marker]:
    colour = _STATUS_COLOURS[estimate.status]
    length = max(_width(array), ARROW_LENGTH)
    if estimate.range_observable:
        length = float(np.linalg.norm(estimate.position - array.centroid))
    scene = max(_width(array), length)

    dot = new_marker(header, 'estimate', Marker.SPHERE, colour)
    dot.pose.position, dot.scale = point(xyz(estimate.position)), vector([_DOT * scene] * 3)
    end = array.centroid + length * estimate.bearing
    markers = [dot, arrow_marker(header, array.centroid, end, _DOT * scene, colour)]
    if len(estimate.candidates) > 1:
        size = 0.7 * _DOT * scene
        markers.append(_dots(header, 'candidates', estimate.candidates, size, colour))
    if estimate.range_observable:  # else the uncertainty is a cone, and no ellipsoid is true
        markers.append(ellipsoid_marker(header, estimate, colour, _THINNEST * scene))
    if estimate.outliers:
        places, size = array.positions[list(estimate.outliers)], 1.5 * _microphone_size(array)
        colour = _STATUS_COLOURS[Status.INCONSISTENT]
        markers.append(_dots(header, 'outliers', places, size, colour))
    return markers


def arrow_marker(
    header: Header, start: FloatArray, end: FloatArray, size: float, colour: _Colour
) -> Marker:
    """Return a bearing's arrow, to go with dots of this `size`."""
    arrow = new_marker(header, 'bearing', Marker.ARROW, colour)
    arrow.pose.position = point(xyz(start))
    arrow.points = [point([0.0, 0.0, 0.0]), point(xyz(end - start))]
    arrow.scale = vector([share * size for share in (0.25, 0.75, 0.0)])  # shaft, head
    return arrow


def ellipsoid_marker(
    header: Header, estimate: Estimate | Track, colour: _Colour, thinnest: float
) -> Marker:
    """Return the 95 % region of a position."""
    dimension = len(estimate.position)
    variances, axes = np.linalg.eigh(np.pad(estimate.covariance, (0, 3 - dimension)))
    axes[:, 0] *= np.sign(np.linalg.det(axes))  # a rotation, not a reflection
    free = max(np.count_nonzero(np.diag(estimate.covariance)), 1)  # 2 with a known height
    diameters = 2.0 * np.sqrt(chdtri(free, 1.0 - _CONFIDENCE) * np.maximum(variances, 0.0))
    w, x, y, z = mat2quat(axes).tolist()
    marker = new_marker(header, 'covariance', Marker.SPHERE, colour)
    marker.pose.position = point(xyz(estimate.position))
    marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    marker.scale = vector(np.maximum(diameters, thinnest).tolist())
    marker.color.a = 0.35
    return marker


def _dots(
    header: Header, namespace: str, places: FloatArray, size: float, colour: _Colour
) -> Marker:
    marker = new_marker(header, namespace, Marker.SPHERE_LIST, colour)
    marker.points = [point(xyz(place)) for place in places]
    marker.scale = vector([size] * 3)
    return marker


def new_marker(header: Header, namespace: str, shape: int, colour: _Colour) -> Marker:
    """Return an opaque marker."""
    red, green, blue = colour
    return Marker(
        header=header, ns=namespace, type=shape, color=ColorRGBA(r=red, g=green, b=blue, a=1.0)
    )


def _width(array: MicrophoneArray) -> float:
    return float(np.ptp(array.positions, axis=0).max())


def _microphone_size(array: MicrophoneArray) -> float:
    width = _width(array)
    return max(0.02 * width, min(0.15 * width, 0.01))  # a centimetre, where that fits the array
