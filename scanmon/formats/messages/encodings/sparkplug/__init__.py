"""Sparkplug B: its topics, its payloads, and what its birth messages declare."""
