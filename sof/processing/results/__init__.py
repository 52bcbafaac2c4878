"""The results folder, its manifest and its verification."""
