"""Reference data that needs no file: computed lines and the practice library."""
