"""Boolean functions of independent events, as binary decision diagrams."""
