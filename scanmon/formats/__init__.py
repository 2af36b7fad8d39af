"""Bytes and files to columns of readings."""
