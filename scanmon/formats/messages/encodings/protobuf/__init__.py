"""Protocol Buffers: schemas from a registry or a file, and messages as plain data."""
