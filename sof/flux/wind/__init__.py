"""The wind that carries a plume."""
