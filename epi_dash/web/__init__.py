"""The dashboard: layout, routes, figures, cache and links."""
