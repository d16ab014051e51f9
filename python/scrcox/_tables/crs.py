"""Takes points from the CRS that a file declares to degrees on WGS 84, with no network."""

import numpy as np

from scrcox._base.checks import Floats, shown
from scrcox._base.extras import require
from scrcox._base.slips import warn_of_slip


def in_degree_range(x: Floats, y: Floats) -> bool:
    """Say whether all the points could be longitudes and latitudes."""
    return bool(np.all((x >= -180) & (x <= 360) & (np.abs(y) <= 90)))


def to_degrees(x: Floats, y: Floats, crs: str | None, source: str) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes, on WGS 84, of points in a CRS or in none."""
    if crs is not None and crs != "EPSG:4326":
        x, y = transformed(x, y, crs, source)
    if not in_degree_range(x, y):
        odd = next(i for i in range(len(x)) if not in_degree_range(x[i], y[i]))
        raise ValueError(
            f"{source} has the point ({shown(x[odd])}, {shown(y[odd])}), which is no longitude "
            "and latitude; if it is projected, declare the right CRS (a shapefile's is in its "
            ".prj file), and otherwise check that the longitude comes first"
        )
    return x, y


def transformed(x: Floats, y: Floats, crs: str, source: str) -> tuple[Floats, Floats]:
    """Convert points to WGS 84. One that is off the Earth becomes infinite."""
    require("geo", "reading coordinates in a CRS", "pyproj")
    import pyproj
    from pyproj import network

    # With PROJ_NETWORK=ON, PROJ would download datum grids. Without them it is good to metres.
    was_online = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        system = pyproj.CRS.from_user_input(crs)
        # This is a GeoPackage's way to declare none. Its undefined Cartesian CRS is a local grid.
        if system.name.lower().startswith("undefined") and "cartesian" not in system.name.lower():
            return x, y
        change = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        longitude, latitude = change.transform(x.tolist(), y.tolist())
    except pyproj.exceptions.ProjError:
        raise ValueError(
            f"{source} has the CRS {shown(crs)}, which is not known or is not on the Earth, as a "
            "local grid is not; assign its true CRS in a GIS, or export it in EPSG:4326"
        ) from None
    finally:
        network.set_network_enabled(was_online)  # type: ignore[attr-defined]
    if system.is_projected and in_degree_range(x, y) and (x.any() or y.any()):
        warn_of_slip(
            f"{source} declares the projected CRS {shown(system.name)}, but its coordinates look "
            f"like degrees: as {system.axis_info[0].unit_name}s, they all lie about latitude "
            f"{latitude[0]:.3f}, longitude {longitude[0]:.3f}. If they are degrees, declare "
            "EPSG:4326 instead"
        )
    return np.array(longitude), np.array(latitude)


def projected_unit_m(crs: str) -> float | None:
    """Return the metres in one unit of a projected CRS, or None for any other."""
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        return None  # converting the points then refuses it
    return float(system.axis_info[0].unit_conversion_factor) if system.is_projected else None
