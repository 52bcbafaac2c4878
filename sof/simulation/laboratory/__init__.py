"""A laboratory with a known truth: a spectrometer with a gas cell, and a day of its spectra."""
