"""From readings as they arrive to readings that are fit to scan, and their absence."""
