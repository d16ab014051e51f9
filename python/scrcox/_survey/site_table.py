"""A survey's table of sites, which says what its rates are wherever it is shown.

It needs pandas, so it is imported only when such a table is made.
"""

from __future__ import annotations

import html
from typing import Any

import pandas as pd


class SiteTable(pd.DataFrame):
    """A data frame that prints ``attrs["rates"]`` below itself, for as long as it has a rate."""

    @property
    def _constructor(self) -> type[SiteTable]:
        return SiteTable

    def _footnote(self) -> str:
        has_rate = any(str(name).startswith("mean_rate_") for name in self.columns)
        return f"Rates are {self.attrs['rates']}." if has_rate and "rates" in self.attrs else ""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self._footnote()}".rstrip("\n")

    def _repr_html_(self) -> str | None:
        table: str | None = super()._repr_html_()  # type: ignore[misc]
        note = self._footnote()
        return f"{table}<p>{html.escape(note)}</p>" if table and note else table

    def __reduce__(self) -> tuple[Any, ...]:
        """Be stored as a plain data frame, which opens without this package."""
        plain = pd.DataFrame(self)
        plain.attrs = self.attrs
        return pd.DataFrame.copy, (plain,)
