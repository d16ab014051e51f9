"""Makes Eastmark, a made-up country with mountains and towns, on an island in the empty Atlantic.

    python examples/eastmark/make.py [FOLDER]

It writes these beside itself, or in the folder. It needs the geo extra.

Eastmark.geojson  its outline
Westmark.geojson  its neighbour, which has the rest of the island
tiles/            heights in metres, in cells of 280 m
people.tif        the people of both countries, in cells of 2 km
towns.csv         Eastmark's towns
flying.csv        a site that is already flown, for --keep
"""

import json
import sys
from pathlib import Path

import numpy as np
import rasterio
import rasterio.features
import shapely
from scipy.ndimage import distance_transform_edt

NORTH, WEST = -10.8, -24.0
ROWS, COLUMNS, STEP = 1120, 1760, 1 / 400  # in degrees; coarser cells would hide much blocking
BLOCK = 8  # cells of terrain along the side of a cell of people
KM_PER_DEG = 111.2
TOWNS = {  # latitude, longitude and people
    "Kingsferry": (-12.45, -20.45, 620_000),
    "Northgate": (-11.50, -21.10, 310_000),
    "Saltmouth": (-13.00, -21.55, 240_000),
    "Marchford": (-12.20, -22.60, 150_000),
    "Highfold": (-12.05, -21.75, 60_000),
    "Eastwick": (-11.85, -20.30, 90_000),
}
COUNTRY_FOLK_PER_KM2 = 22  # in the lowlands

latitude = NORTH - STEP * (np.arange(ROWS)[:, None] + 0.5)
longitude = WEST + STEP * (np.arange(COLUMNS) + 0.5)


def transform(step, west=WEST):
    """Return where a raster's cells are."""
    return rasterio.Affine(step, 0, west, 0, -step, NORTH)


def ripples(angle, seed):
    """Return a wavy line, with bays and capes at every scale."""
    waves = np.arange(3, 70)[:, None]
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, waves.shape)
    return (np.cos(waves * angle + phases) / waves**1.35).sum(axis=0)


def noise(seed, cells):
    """Return a rough field of unit variance, whose largest features are about so many cells."""
    frequency = np.hypot(np.fft.fftfreq(ROWS)[:, None], np.fft.rfftfreq(COLUMNS))
    white = np.fft.rfft2(np.random.default_rng(seed).normal(size=(ROWS, COLUMNS)))
    field = np.fft.irfft2(white * (frequency**2 + cells**-2.0) ** -1.2, (ROWS, COLUMNS))
    return field / field.std()


def outlines():
    """Return the island, and its eastern part."""
    angle = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    size = np.exp(0.3 * ripples(angle, seed=4))
    coast = [-21.8 + 1.85 * size * np.cos(angle), -12.2 + 1.08 * size * np.sin(angle)]
    island = shapely.Polygon(np.column_stack(coast).round(3))
    along = np.linspace(0, 3, 120)
    border = np.column_stack([-23 + 0.12 * along + 0.35 * ripples(along, seed=2), NORTH - along])
    return island, island & shapely.Polygon([*border.round(3), (-19, NORTH - 3), (-19, NORTH)])


def heights(land):
    """Return plains that rise from the sea, and a range that runs from south-west to north-east."""
    inland = 1 - np.exp(-distance_transform_edt(land) * STEP * KM_PER_DEG / 18)
    along, across = longitude + 21.8, latitude + 12.15 - 0.35 * (longitude + 21.8)
    range_ = np.exp(-((across / 0.3) ** 2) - (along / 0.95) ** 4)
    crags = np.abs(noise(1, cells=45)) / 1.5  # folding a field makes valleys with sharp floors
    height = inland * (260 + range_ * (700 + 2800 * np.tanh(crags)))
    return (10 * np.round(height / 10)).astype(np.int16)  # round numbers pack into a small file


def people(land, height):
    """Return the towns, and country folk who thin out with height."""
    per_km2 = COUNTRY_FOLK_PER_KM2 * np.exp(0.7 * noise(2, cells=200) - (height - 200) / 900) * land
    count = per_km2 * (STEP * KM_PER_DEG) ** 2 * np.cos(np.radians(latitude))
    for north, east, total in TOWNS.values():
        km = KM_PER_DEG * np.hypot(latitude - north, longitude - east)
        town = np.exp(-km / (0.6 * np.sqrt(total / 1e4))) * land
        count += total * town / town.sum()
    blocks = count.reshape(ROWS // BLOCK, BLOCK, COLUMNS // BLOCK, BLOCK)
    return blocks.sum(axis=(1, 3)).round().astype(np.int32)


def write_raster(path, values, where, unit):
    """Write a small GeoTIFF that says what its values are."""
    size = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": values.dtype}
    packing = {"compress": "deflate", "predictor": 2, "zlevel": 9, "tiled": True}
    with rasterio.open(path, "w", crs="EPSG:4326", transform=where, **size, **packing) as file:
        file.write(values, 1)
        file.units = [unit]


def write_outline(path, name, shape):
    """Write one named feature."""
    geometry = shapely.set_precision(shape, 1e-4).__geo_interface__
    feature = {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
    path.write_text(json.dumps(feature, separators=(",", ":")) + "\n")


def main(folder):
    """Write all the files."""
    (folder / "tiles").mkdir(parents=True, exist_ok=True)
    island, eastmark = outlines()
    write_outline(folder / "Eastmark.geojson", "Eastmark", eastmark)
    write_outline(folder / "Westmark.geojson", "Westmark", island - eastmark)

    land = rasterio.features.rasterize([island], (ROWS, COLUMNS), transform=transform(STEP)) > 0
    height = heights(land)
    for name, first in {"west": 0, "east": COLUMNS // 2}.items():
        tile, where = height[:, first : first + COLUMNS // 2], transform(STEP, WEST + first * STEP)
        write_raster(folder / "tiles" / f"{name}.tif", tile, where, "m")
    counts = people(land, height)
    write_raster(folder / "people.tif", counts, transform(STEP * BLOCK), "people per cell")

    rows = [f"{name},{north},{east},{total}\n" for name, (north, east, total) in TOWNS.items()]
    (folder / "towns.csv").write_text("".join(["name,latitude,longitude,weight\n", *rows]))
    (folder / "flying.csv").write_text("name,latitude,longitude\nKingsferry,-12.4,-20.55\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
