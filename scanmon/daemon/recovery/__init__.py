"""Snapshots and commits: making progress durable, and going on from it."""
