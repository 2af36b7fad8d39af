"""Sensors that are judged by each other, and page once for one cause: docs/groups.md."""
