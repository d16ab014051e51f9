"""Horizons as a skilled user would march them in Numba.

It is tuned to have as many rays as scrcox has within 0.25° of a plain march in steps of 10 m. Its
steps grow with the distance, it follows a parabola across the raster in place of a great circle,
it takes no arctangent until the end, and it stops once the highest ground could not matter.
"""

import math

import numba
import numpy as np

RADIUS_M = 6371e3
STEP_M = 10
GROWTH = 0.015  # of the distance. In the Pyrenees 99.9% of rays are then that close, as with scrcox


def distances_m(growth=GROWTH):
    """Whole steps of 10 m, out to the farthest horizon."""
    found = [STEP_M]
    while found[-1] < 400e3:
        found.append(found[-1] + STEP_M * max(1, round(found[-1] * growth / STEP_M)))
    return np.array(found, dtype=np.float32)


@numba.njit(inline="always", fastmath=True)
def _height(heights, y, x):
    row, column = np.uint32(y), np.uint32(x)
    up, across = y - np.float32(row), x - np.float32(column)
    south = heights[row, column] + across * (heights[row, column + 1] - heights[row, column])
    north = heights[row + 1, column]
    north += across * (heights[row + 1, column + 1] - north)
    return south + up * (north - south)


@numba.njit(parallel=True, fastmath=True, cache=True)
def _march(heights, summit, south, west, step, latitude, longitude, azimuth, distances):
    found, inverses = np.empty(len(latitude)), np.float32(1) / distances
    drops = distances * np.float32(0.5 / RADIUS_M)
    top, right = np.float32(heights.shape[0] - 1), np.float32(heights.shape[1] - 1)
    per_metre = math.degrees(1 / RADIUS_M) / step
    for ray in numba.prange(len(latitude)):
        y0, x0 = (
            np.float32((latitude[ray] - south) / step),
            np.float32((longitude[ray] - west) / step),
        )
        east, north = math.sin(math.radians(azimuth[ray])), math.cos(math.radians(azimuth[ray]))
        cosine = math.cos(math.radians(latitude[ray]))
        turn = math.sin(math.radians(latitude[ray])) / cosine / RADIUS_M
        dy, dx = np.float32(north * per_metre), np.float32(east * per_metre / cosine)
        ddy, ddx = np.float32(-east * east * turn * per_metre / 2), np.float32(dx * north * turn)
        eye, best = _height(heights, y0, x0) + np.float32(1.5), np.float32(-1e9)
        for k in range(len(distances)):
            far = distances[k]
            y, x = y0 + far * (dy + far * ddy), x0 + far * (dx + far * ddx)
            if not (0 <= y < top and 0 <= x < right):
                break
            if max(summit - eye, np.float32(0)) * inverses[k] - drops[k] < best:
                break
            best = max(best, (_height(heights, y, x) - eye) * inverses[k] - drops[k])
        found[ray] = math.degrees(math.atan(best))
    return found


def marcher(terrain, growth=GROWTH):
    """Return a function like `terrain.horizon_deg`, for square cells."""
    heights, rows = np.array(terrain.height_m), terrain.latitude_deg
    grid = heights, heights.max(), rows[0], terrain.longitude_deg[0], rows[1] - rows[0]
    distances = distances_m(growth)
    return lambda *rays: _march(*grid, *rays, distances)
