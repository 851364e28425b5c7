"""Small, mergeable summaries of an ensemble. The paths themselves stay where they were computed."""
