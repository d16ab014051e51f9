"""Made-up outlines, and a Natural Earth file of them."""

import numpy as np
import pyogrio.raw
import shapely

EARTH_KM = 6371
KM_PER_DEG = np.radians(EARTH_KM)
# The ground radius of a platform's footprint, from 20 km up with a 10° mask.
FOOTPRINT_KM = EARTH_KM * (np.arccos(EARTH_KM * np.cos(np.radians(10)) / 6391) - np.radians(10))


def cap_km2(radius_km):
    return 2 * np.pi * EARTH_KM**2 * (1 - np.cos(radius_km / EARTH_KM))


def box_km2(west, south, east, north):
    return EARTH_KM**2 * np.radians(east - west) * np.ptp(np.sin(np.radians([south, north])))


def blob(latitude, longitude, area_km2, seed):
    """An outline of about this area, with bays and capes at every scale."""
    rng = np.random.default_rng(seed)
    bearing, waves = np.linspace(0, 2 * np.pi, 400, endpoint=False), np.arange(2, 60)[:, None]
    ripples = np.cos(waves * bearing + rng.uniform(0, 2 * np.pi, waves.shape)) / waves**1.25
    radius = np.exp(0.4 * ripples.sum(axis=0))
    radius *= np.sqrt(area_km2 / np.pi / np.mean(radius**2)) / KM_PER_DEG
    north = latitude + radius * np.cos(bearing)
    east = longitude + radius * np.sin(bearing) / np.cos(np.radians(north))
    return shapely.Polygon(np.column_stack([east, north]))


def island_chain():
    """Five islands on an arc 2,000 km long, of about 370,000 km² in all."""
    islands = [(31, 130, 5), (33.5, 134, 8), (36, 138, 11), (39.5, 141, 6), (44, 143, 7)]
    return shapely.union_all([blob(y, x, 1e4 * size, x) for y, x, size in islands])


def countries():
    """Rows of NAME, ADMIN, ISO_A2, ISO_A3, ADM0_A3 and the outline."""
    inland = blob(0.5, 38, 60_000, 1)
    split = shapely.MultiPolygon(
        [shapely.box(177, -19, 180, -16), shapely.box(-180, -18, -179, -16)]
    )
    return [
        # The manual's commands name this country. Its outline here is as made-up as the rest.
        ("Kenya", "Kenya", "KE", "KEN", "KEN", inland),
        ("Westmark", "Westmark", "XW", "XWM", "XWM", blob(1, 35, 300_000, 2).difference(inland)),
        ("Côte d'Azurie", "Azure Coast", "-99", "-99", "XAZ", blob(45, 7, 20_000, 3)),
        ("Meridia", "Republic of Meridia", "XM", "XME", "XME", split),
        ("Polaria", "Polaria", "XP", "XPO", "XPO", shapely.box(-180, -90, 180, -80)),
    ]


def lay_natural_earth(folder, rows=None):
    """Write the countries where cartopy keeps them under CARTOPY_DATA_DIR, and return the path."""
    path = folder / "shapefiles" / "natural_earth" / "cultural" / "ne_50m_admin_0_countries.shp"
    path.parent.mkdir(parents=True, exist_ok=True)
    *columns, shapes = zip(*(rows or countries()), strict=True)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [np.array(column, dtype=object) for column in columns],
        ["NAME", "ADMIN", "ISO_A2", "ISO_A3", "ADM0_A3"],
        geometry_type="MultiPolygon",
        crs="EPSG:4326",
        encoding="UTF-8",
    )
    return path
