"""The detector without Kafka: `Monitor`, replay, and the scan of a fixed sample."""
