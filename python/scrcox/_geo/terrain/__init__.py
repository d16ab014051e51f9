"""Heights on a grid: what they must be, and how they are mended."""
