"""A monitor's detectors, one for each set of partitions that share their state."""
