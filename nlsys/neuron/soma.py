"""The soma's shapes, and the one sphere that stands for each in SWC."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Shape = Literal["sphere", "ellipsoid", "cone", "contours"]


@dataclass(frozen=True, eq=False)
class Soma:
    """A cell body, in world coordinates and µm.

    `size` is (radius,) for a sphere; the semi-axes along the rows of `axes` for an ellipsoid;
    (base radius, height) for a cone, whose apex lies half its height from the centre along
    `axes[0]`; and empty for contours. Each contour is a closed outline of shape (k, 3), with
    k >= 3, and the centre is the mean of all their points.
    """

    shape: Shape
    center: NDArray[np.float64]
    size: tuple[float, ...] = ()
    axes: NDArray[np.float64] = field(default_factory=lambda: np.eye(3))
    """The turtle's H, L and U, as rows."""
    contours: tuple[NDArray[np.float64], ...] = ()

    @property
    def radius(self) -> float:
        """The radius of the sphere with the same surface area, which sets the soma's capacitance.

        Contours give the mean distance of their points from the centre instead, as NeuroM does.
        """
        if self.shape == "sphere":
            return self.size[0]
        if self.shape == "cone":
            base, height = self.size
            return math.sqrt(base * (base + math.hypot(base, height))) / 2
        if self.shape == "ellipsoid":
            from scipy.special import elliprg

            # The area is 4π R_G(a²b², b²c², c²a²), with Carlson's symmetric integral R_G.
            scale = max(self.size) or 1.0
            a, b, c = (semi_axis / scale for semi_axis in self.size)
            return scale * math.sqrt(elliprg((a * b) ** 2, (b * c) ** 2, (c * a) ** 2))
        return float(np.linalg.norm(np.concatenate(self.contours) - self.center, axis=1).mean())


def contour_soma(contours: tuple[NDArray[np.float64], ...]) -> Soma:
    return Soma("contours", np.concatenate(contours).mean(axis=0), contours=contours)
