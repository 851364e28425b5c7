"""Plotly figures as plain dicts: pure functions of results. `go.Figure` would cost more than the run."""
