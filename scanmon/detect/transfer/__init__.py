"""Moves what was learned to other settings, or to another shard."""
