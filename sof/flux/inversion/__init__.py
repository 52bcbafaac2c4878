"""One fit of all passes under all winds: a rate for each area, and a map of where the emission lies."""
