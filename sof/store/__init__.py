"""The run store: what the recorder writes, and how it is read and sealed."""
