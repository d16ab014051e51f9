"""Opens a file of places in any format as a `Table`. Its content, not its suffix, says which."""

from pathlib import Path
from typing import Any

import numpy as np

from scrcox._base.checks import shown
from scrcox._base.files import decoded, is_utf8, opening_of, read_bytes
from scrcox._base.slips import warn_caller, warn_of_slip
from scrcox._tables import archives, crs, gis, site_cells, spreadsheets
from scrcox._tables.table import MOST_CELLS, MOST_ROWS, Choices, Table
from scrcox._tables.table_header import DELIMITERS, find_header, no_header
from scrcox._tables.text_table import split_lines, table_under

_POINT, _POLYGON = 0, 3  # shapely's numbers for the types; collections follow


def read_table(path: Path, choices: Choices) -> Table:
    """Read delimited text, a spreadsheet or a layer of points, zipped or not."""
    data = read_bytes(path, gis.most_bytes(path))
    if data.startswith(archives.ZIP_MARK):
        return _from_archive(archives.unpack(data, path), path, choices)
    if data.startswith(spreadsheets.XLS_MARK):
        return _from_workbook(data, {}, path, choices)
    if gis.gis_format(data) is None or _is_table_under_a_title(data, path):
        table = _from_text(data, str(path), choices)
    else:
        table = _from_layers(gis.layers_in_file(data, path), path)
    # UTF-16 and the binary formats all have NULs.
    table.is_code_page = b"\0" not in data and not is_utf8(data)
    return table


def _is_table_under_a_title(data: bytes, path: Path) -> bool:
    """Recognise a table whose first line, a title or its metadata, looks like JSON or XML."""
    is_text = gis.gis_format(data) in (".geojson", ".kml")
    if not is_text or path.suffix.lower() in (".json", *gis.FORMATS):
        return False
    header = find_header(split_lines(opening_of(data)), DELIMITERS, {})
    return header is not None and not any(set(title) & set('{}<>":') for title in header.titles)


def _from_text(data: bytes, source: str, choices: Choices) -> Table:
    lines = split_lines(decoded(data, source))
    header = find_header(lines, DELIMITERS, choices)
    if header is not None:
        return table_under(header, lines, source, "line")
    if kind := gis.FORMATS.get(Path(source).suffix.lower()):
        raise ValueError(f"{source} is empty, cut short, or not a {kind} file")
    raise no_header(lines, DELIMITERS, choices, source)


def _from_archive(members: dict[str, bytes], path: Path, choices: Choices) -> Table:
    if spreadsheets.is_workbook(members):
        return _from_workbook(spreadsheets.repacked(members, path), members, path, choices)
    layers = gis.layers_in_archive(members, path)
    texts = [name for name in members if name.lower().endswith((".csv", ".tsv"))]
    if not layers and len(texts) == 1:
        return _from_text(members[texts[0]], f"{path} ({texts[0]})", choices)
    if not layers and texts:
        raise ValueError(f"{path} holds {len(texts)} tables; unpack the one that you want")
    return _from_layers(layers, path)


def _warn_of_others(sources: list[str]) -> None:
    if len(sources) > 1:
        warn_caller(
            f"only {sources[0]} is read, though there are places in {'; '.join(sources[1:6])} "
            "too. To read another, save it as a file of its own",
            UserWarning,
        )


def _from_workbook(data: bytes, members: dict[str, bytes], path: Path, choices: Choices) -> Table:
    found, longest = [], list[str]()
    for sheet in spreadsheets.sheets_of(data, path, members):
        lines = sheet.lines()
        longest = max(longest, lines, key=len)
        if header := find_header(lines, "\t", choices):
            lines = sheet.lines(merged_from=header.last_line) if sheet.merges else lines
            found.append((header, lines, f"{path}, sheet {shown(sheet.name)}"))
    if not found:
        raise no_header(longest, "\t", choices, str(path))
    # A sheet with a header alone is a template.
    found = [each for each in found if len(each[1]) > each[0].last_line] or found[:1]
    _warn_of_others([source for *_, source in found])
    return table_under(*found[0], "row")


def _points_in(layer: gis.Layer) -> tuple[Any, Any]:
    """Return each point, also from within collections, and the index of its feature."""
    import shapely

    parts, feature = layer.geometries, np.arange(len(layer.geometries))
    while (shapely.get_type_id(parts) > _POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        feature = feature[index]
    is_point = (shapely.get_type_id(parts) == _POINT) & ~shapely.is_empty(parts)
    return shapely.get_coordinates(parts[is_point]), feature[is_point]


def _no_points(layers: list[gis.Layer], path: Path) -> ValueError:
    kinds = {shape.geom_type for each in layers for shape in each.geometries[:100] if shape}
    has = f", only {' and '.join(sorted(kinds))} shapes" if kinds else ""
    return ValueError(f"{path} has no points{has}; each site must be a point")


def _warn_of_left_out(layer: gis.Layer, feature: Any) -> None:
    others = np.setdiff1d(np.arange(len(layer.geometries)), feature)
    is_null = np.array([not shape for shape in layer.geometries[others]], bool)
    for which, rows in [
        ("with no geometry", others[is_null]),
        ("that are not points", others[~is_null]),
    ]:
        if len(rows):
            warn_of_slip(
                f"{layer.source}: features {which} are left out ({len(rows):,} of "
                f"{len(layer.geometries):,}), the first at feature {rows[0] + 1}"
            )


def _from_layers(layers: list[gis.Layer], path: Path) -> Table:
    found = [(layer, *points) for layer in layers if len((points := _points_in(layer))[0])]
    for layer in [found[0][0]] if found else layers:
        for index, fault in layer.faults.items():
            raise ValueError(
                f"{layer.source}, feature {index + 1}: its point is missing or broken: {fault}; "
                "repair it, or delete the feature"
            )
    if not found:
        raise _no_points(layers, path)
    _warn_of_others([layer.source for layer, *_ in found])
    layer, points, feature = found[0]
    width = len(layer.fields)
    if len(points) > MOST_ROWS or len(points) * width > MOST_CELLS:
        raise ValueError(
            f"{layer.source} must have at most {MOST_ROWS:,} sites and {MOST_CELLS:,} cells, "
            f"got {len(points):,} sites with {width} fields"
        )
    _warn_of_left_out(layer, feature)
    longitude, latitude = crs.to_degrees(points[:, 0], points[:, 1], layer.crs, layer.source)
    cells, rows = [""] * (len(points) * width), feature.tolist()
    for place, values in enumerate(layer.fields.values()):
        listed = values.tolist() if isinstance(values, np.ndarray) else values
        cells[place::width] = [site_cells.cell_text(listed[row]) for row in rows]
    return Table(
        source=layer.source,
        titles=[site_cells.tidy(title) for title in layer.fields],
        cells=cells,
        row_numbers=feature + 1,
        row_word="feature",
        points=(latitude, longitude),
    )
