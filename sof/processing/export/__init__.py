"""A recorded campaign in another folder: as a backup, salvaged, or as plain files."""
