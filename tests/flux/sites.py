"""A site of two areas side by side, with a neighbour to its north. Places are as in scenes.py."""

import numpy as np

from sof.flux.options import Source
from tests.flux.scenes import PLANE

WEST_M, EAST_M, NEIGHBOUR_M = -300j, 300j, 1100 + 0j
RATES = {WEST_M: 100.0, EAST_M: 60.0}


def rectangle(centre_m, north_m, east_m):
    """Return the corners anticlockwise, from the south-west and back."""
    return [
        centre_m + up * north_m + 1j * right * east_m
        for up, right in ((-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1))
    ]


LAP, WEST_BOX, EAST_BOX = rectangle(0, 400, 600), rectangle(WEST_M, 400, 300), rectangle(EAST_M, 400, 300)


def outlined(name, corners_m, **more):
    ring = np.transpose(PLANE.coordinates(corners_m[:-1]))
    return Source(name=name, outline="site.geojson", **more).with_rings([ring])


def site(fence_m=-20, **more):
    return [
        outlined("Site", rectangle(0, 400 + fence_m, 600 + fence_m), **more),
        outlined("West", rectangle(WEST_M, 100, 100), part_of="Site"),
        outlined("East", rectangle(EAST_M, 100, 100), part_of="Site"),
    ]


def repeated(loop, times):
    return loop + loop[1:] * (times - 1)
