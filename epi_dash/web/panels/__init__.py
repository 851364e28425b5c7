"""What each tab shows: its results, as figures and sentences."""
