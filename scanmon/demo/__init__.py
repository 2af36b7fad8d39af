"""The simulated fleet at work: in a daemon of its own, or on a Kafka topic."""
