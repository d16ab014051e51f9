"""Writes shapes to GIS files."""

import numpy as np
import pyogrio.raw
import pyproj
import shapely


def save(path, shapes, crs="EPSG:4326", **fields):
    columns = [np.array(values) for values in fields.values()]
    columns = [each.astype(object) if each.dtype.kind == "U" else each for each in columns]
    kind = shapes[0].geom_type if path.suffix == ".shp" else "Unknown"
    driver = "KML" if path.suffix == ".kml" else None
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        list(fields),
        crs=crs,
        geometry_type=kind,
        driver=driver,
    )
    return path


def projected(shape, crs):
    change = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return shapely.transform(shape, change.transform, interleaved=False)
