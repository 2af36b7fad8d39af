"""What the operator has stated: limits, settings for single sensors, and maintenance."""
