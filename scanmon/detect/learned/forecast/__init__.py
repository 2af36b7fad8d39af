"""What a sensor is expected to read: its mean, plus each predictor as far as it is trusted."""
