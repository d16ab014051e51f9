"""A panel's numbers, and how they become a picture and a table."""

import csv
import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.files import atomic
from scrcox._maps import drawing
from scrcox._maps.globe import globe
from scrcox._networks.constellation import Constellation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Quantity(NamedTuple):
    """What an axis shows."""

    column: str
    label: str
    log: bool = False


class Points(NamedTuple):
    """Simulated values, with their 95% intervals."""

    x: Floats
    y: Floats
    low: Floats
    high: Floats


class Series(NamedTuple):
    """One exact curve."""

    label: str
    x: Floats
    y: Floats
    simulated: Points | None = None
    best: tuple[float, float] | None = None
    dashed: bool = False


class Drawable(Protocol):
    """A panel."""

    def draw(self, figure: "Figure") -> None:
        """Draw it."""

    def table(self) -> Iterable[Sequence[Any]]:
        """Give a header, and then every number that is drawn."""


@dataclasses.dataclass
class Curves:
    """A panel of curves. `setting` states the parameters that they share."""

    setting: str
    x: Quantity
    y: Quantity
    series: list[Series]
    y_limits: tuple[float, float] | None = None

    def draw(self, figure: "Figure") -> None:
        """Draw it."""
        ax = figure.add_subplot()
        for series in self.series:
            (line,) = ax.plot(
                series.x, series.y, "--" if series.dashed else "-", label=series.label
            )
            if series.simulated is not None:
                x, y, low, high = series.simulated
                drawing.points(ax, x, y, (low, high), line.get_color())
            if series.best is not None:
                ax.plot(*series.best, "*", markersize=12, color=line.get_color(), mec="k", mew=0.5)
        if any(series.simulated is not None for series in self.series):
            ax.plot([], [], "ko", markersize=4, mfc="none", label="Simulated, 95% interval")
        if any(series.best is not None for series in self.series):
            ax.plot([], [], "k*", markersize=10, label="Optimum")
        ax.set(xlabel=self.x.label, ylabel=self.y.label, ylim=self.y_limits)
        ax.set(xscale="log" if self.x.log else "linear", yscale="log" if self.y.log else "linear")
        ax.set_title(self.setting, fontsize=9)
        ax.grid(visible=True, alpha=0.3)
        figure.legend(loc="outside lower center", ncols=2, fontsize=9, frameon=False)

    def table(self) -> Iterable[Sequence[Any]]:
        """Give a header, and then every number that is drawn."""
        yield "series", "kind", self.x.column, self.y.column, "interval_low", "interval_high"
        for series in self.series:
            for x, y in zip(series.x, series.y, strict=True):
                yield series.label, "exact", x, y, "", ""
            for point in zip(*(series.simulated or ()), strict=True):
                yield series.label, "simulated", *point
            if series.best is not None:
                yield series.label, "optimum", *series.best, "", ""


@dataclasses.dataclass
class Realisation:
    """A panel of one constellation."""

    setting: str
    fleet: Constellation

    def draw(self, figure: "Figure") -> None:
        """Draw it."""
        ax = globe(self.fleet, figure.add_subplot(projection="3d"))
        ax.plot(0, 0, self.fleet.earth_radius_km, "k^", label="User")
        ax.set_title(self.setting, fontsize=9)
        ax.legend(loc="upper left", bbox_to_anchor=(-0.12, 1), fontsize=9)

    def table(self) -> Iterable[Sequence[Any]]:
        """Give a header, and then every number that is drawn."""
        yield "kind", "ring", "x_km", "y_km", "z_km"
        for ring, anchor in enumerate(self.fleet.anchors_km):
            yield "anchor", ring, *anchor
        for index, position in zip(self.fleet.ring_index, self.fleet.positions_km, strict=True):
            yield "platform", index, *position


def write(panel: Drawable, title: str, picture: Path, table: Path) -> None:
    """Write a panel's two files."""
    figure = drawing.file_figure(6.4, 5.4)
    figure.suptitle(title, fontsize=11, fontweight="bold")
    panel.draw(figure)
    drawing.save(figure, picture)
    # The mark lets spreadsheets read the Greek letters.
    with atomic(table) as draft, draft.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows(
            [cell.item() if isinstance(cell, np.generic) else cell for cell in row]
            for row in panel.table()
        )
