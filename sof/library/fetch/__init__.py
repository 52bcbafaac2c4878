"""Downloading reference data."""
