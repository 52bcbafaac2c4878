"""Gas-cell runs, calibrations and certificates."""
