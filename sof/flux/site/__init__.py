"""The sources as areas, and which of them a pass measured."""
