"""Takes alerts to the sinks, with a queue for each."""
