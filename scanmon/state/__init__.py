"""Snapshots: their format, and the directory and the topic that keep them."""
