"""Files of sites, places and regions."""
