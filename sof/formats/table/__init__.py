"""Tables as text or workbooks: their layout, cells, units, positions and times."""
