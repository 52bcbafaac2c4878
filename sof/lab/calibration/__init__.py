"""Making the saved calibrations: line shape, correction factors and isotopes."""
