"""Written dates, times and zones."""
