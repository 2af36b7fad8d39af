"""Thresholds for a scan that never ends, from a rate of false alarms."""
