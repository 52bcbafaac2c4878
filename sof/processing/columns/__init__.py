"""From a campaign's spectra to the rows of columns.csv, at the desk and on the vehicle."""
