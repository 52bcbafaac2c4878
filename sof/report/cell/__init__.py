"""Plots, words and the certificate of the gas-cell work."""
