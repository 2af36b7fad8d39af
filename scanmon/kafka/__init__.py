"""Connection settings, clients and record batches, for sources, sinks and state alike."""
