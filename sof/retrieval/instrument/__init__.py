"""What the spectra show of the instrument itself: its line shape, and what disturbs it."""
