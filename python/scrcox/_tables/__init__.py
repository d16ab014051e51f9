"""Reads any table or GIS layer, whatever it holds, and writes tables of results."""
