"""Where platforms are and what it costs to fly there, as plain values."""
