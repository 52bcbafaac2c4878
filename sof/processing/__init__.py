"""A campaign from end to end."""
