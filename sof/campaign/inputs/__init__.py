"""What a campaign measured, from its files and its run store."""
