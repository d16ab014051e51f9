"""Maps, and the drawing that pictures share."""
