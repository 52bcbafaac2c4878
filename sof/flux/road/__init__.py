"""The drive: where the vehicle was, and the transects that it drove."""
