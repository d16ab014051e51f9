"""What is written of a whole plan: the page for those who will not run it, and GIS layers."""
