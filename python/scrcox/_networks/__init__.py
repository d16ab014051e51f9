"""The networks and the fleet, as users hold them."""
