"""Results as pandas tables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.extras import require

if TYPE_CHECKING:
    import pandas


def dataframe(**columns: Any) -> "pandas.DataFrame":
    """Make a table of arrays, each flattened. Those that are None are left out."""
    require("study", "to_dataframe", "pandas")
    import pandas

    return pandas.DataFrame({k: np.ravel(each) for k, each in columns.items() if each is not None})
