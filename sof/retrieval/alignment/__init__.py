"""Cuts the bands out of each spectrum, finds its wavenumber drift, and undoes it."""
