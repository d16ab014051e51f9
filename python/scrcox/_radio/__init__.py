"""The radio link, as plain values."""
