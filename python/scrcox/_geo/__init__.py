"""The ground: regions, places, grids and projections."""
