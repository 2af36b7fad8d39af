"""Typed settings, one file for each part of the configuration, and their validation."""
