"""Kafka records to columns of readings."""

from scanmon.formats.messages.problems import REASONS, Problem, Unavailable
from scanmon.formats.messages.reader import MessageReader, Parsed

__all__ = ["REASONS", "MessageReader", "Parsed", "Problem", "Unavailable"]
