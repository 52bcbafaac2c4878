"""The survey on the ground, as the map, the report and the exports share it."""
