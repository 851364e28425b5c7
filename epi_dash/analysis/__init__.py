"""Thresholds, laws, density estimates, extinction times and sweeps. Knows nothing of Dash."""
