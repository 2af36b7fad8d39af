"""From a budget to thresholds, their cache, and the smallest shift that they find."""
