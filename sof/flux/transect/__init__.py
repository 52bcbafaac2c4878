"""One transect: its plume, baseline, flux and acceptance."""
