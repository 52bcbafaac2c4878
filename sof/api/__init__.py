"""The Python interface, which `sof` exports: campaigns, files, reference data and gas cells."""
