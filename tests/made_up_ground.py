"""Made-up mountains, files that hold them, and a plain march to check horizons by."""

import numpy as np
from scipy.ndimage import map_coordinates

import scrcox as sc

RADIUS_M = 6371e3
METRES_PER_DEG = np.radians(RADIUS_M)
STEP = 1 / 1200  # of a degree, as in SRTM at 90 m


def mountains(rows, columns, seed=0, slope=0.3):
    """Ridged noise with about the slopes and the spectrum of the Pyrenees at 90 m."""
    frequency = np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns))
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=(rows, columns)))
    height = np.fft.irfft2(noise * (frequency**2 + 120.0**-2) ** -1.1, (rows, columns))
    height *= slope * 93 / np.diff(height, axis=0).std()
    return (height - height.min()).astype(np.float32)


def axes(shape, south=42.0, west=1.0, step=STEP):
    return south + step * np.arange(shape[0]), west + step * np.arange(shape[1])


def terrain_of(height, south=42.0, west=1.0, step=STEP):
    return sc.Terrain(height, *axes(height.shape, south, west, step))


def box(south, west, north, east):
    corners = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return sc.Region({"type": "Polygon", "coordinates": [corners]})


def elevation_deg(distance_m, height_m, eye_m):
    """Of ground that is this far along the sphere."""
    angle, radius = distance_m / RADIUS_M, RADIUS_M + height_m
    return np.degrees(np.arctan2(radius * np.cos(angle) - RADIUS_M - eye_m, radius * np.sin(angle)))


def marched(terrain, latitude, longitude, azimuth, farthest_m, step_m=10):
    """The horizon of each ray, from the ground at every step along its great circle."""
    distance = np.arange(0, farthest_m, step_m, dtype=float)
    start, bearing = np.radians(latitude)[:, None], np.radians(azimuth)[:, None]
    sine, cosine = np.sin(distance / RADIUS_M), np.cos(distance / RADIUS_M)
    up = np.sin(start) * cosine + np.cos(start) * sine * np.cos(bearing)
    out = np.cos(start) * cosine - np.sin(start) * sine * np.cos(bearing)
    east = np.asarray(longitude)[:, None] + np.degrees(np.arctan2(np.sin(bearing) * sine, out))
    rows, columns = terrain.latitude_deg, terrain.longitude_deg
    at = [
        (np.degrees(np.arcsin(up)) - rows[0]) / (rows[1] - rows[0]),
        (east - columns[0]) % 360 / (columns[1] - columns[0]),
    ]
    height = map_coordinates(terrain.height_m, at, float, order=1, cval=np.nan)
    angles = elevation_deg(distance[1:], height[:, 1:], height[:, :1] + 1.5)
    return np.fmax.reduce(angles, axis=1, initial=-90)


def write_raster(path, values, transform, crs="EPSG:4326", unit=None, tags=None, **options):
    """Write a GeoTIFF. `transform` is the six numbers of an affine one."""
    import rasterio

    bands = values.reshape(-1, *values.shape[-2:])
    size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    where = {"crs": crs, "transform": rasterio.Affine(*transform)}
    with rasterio.open(path, "w", "GTiff", dtype=values.dtype, **size, **where, **options) as file:
        file.write(bands)
        file.update_tags(**tags or {})
        if unit:
            file.units = [unit]
    return path


def write_tile(path, height, south=42.0, west=1.0, step=STEP, **options):
    """Write heights that start in the south-west the usual way up, from the north."""
    north = south + step * (height.shape[-2] - 0.5)
    transform = step, 0, west - step / 2, 0, -step, north
    return write_raster(path, height[..., ::-1, :], transform, **options)
