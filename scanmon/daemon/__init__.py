"""The loop that joins a source, detectors, sinks and a store. It imports no Kafka client."""
