"""What report.html says."""
