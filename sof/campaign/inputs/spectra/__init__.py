"""A campaign's spectrum files and their times, from an index or a folder."""
