"""Kafka records to columns of readings."""
