"""What the tracker takes in."""

from __future__ import annotations

from dataclasses import dataclass

from ..core import ArrayLike, Estimate, Status


@dataclass(frozen=True, eq=False)
class Observation:
    """The parts of an estimate that a tracker uses: metres and radians, in the fixed frame.

    An `Estimate` and its `SourceEstimate` message give the same tracks. Points have 2 or 3
    coordinates, and a covariance is a matrix or its rows in one list.

    Attributes:
        stamp: nanoseconds.
        centroid: of the array, at `stamp`.
        status, candidates, covariance, bearing, bearing_covariance, range_interval,
            range_observable: as in `Estimate`.
        chi_square, degrees_of_freedom: likewise. They show how much of the stated error is noise,
            which averages away. Without them, it is taken to be.
        array: the name of the array that heard it. If it is empty, the tracker guesses the array
            from `centroid`.
    """

    stamp: int
    centroid: ArrayLike
    status: Status
    candidates: ArrayLike
    covariance: ArrayLike
    bearing: ArrayLike
    bearing_covariance: ArrayLike
    range_interval: tuple[float, float]
    range_observable: bool
    chi_square: float = 0.0
    degrees_of_freedom: int = 0
    array: str = ''

    @classmethod
    def from_estimate(
        cls, stamp: int, centroid: ArrayLike, estimate: Estimate, array: str = ''
    ) -> Observation:
        """Return `estimate` as heard at `stamp` nanoseconds by `array`, at `centroid`."""
        return cls(
            stamp,
            centroid,
            estimate.status,
            estimate.candidates,
            estimate.covariance,
            estimate.bearing,
            estimate.bearing_covariance,
            estimate.range_interval,
            estimate.range_observable,
            estimate.chi_square,
            estimate.degrees_of_freedom,
            array,
        )
