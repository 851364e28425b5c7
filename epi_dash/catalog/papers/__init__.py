"""One file for each paper: its criteria as printed, and the corrections to show beside them."""
