"""scanmon beside its peers, from Kafka to alert and in process."""
