"""Streaming detection. Does no I/O and reads no clock."""
