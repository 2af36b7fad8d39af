"""Requests that scanmon makes: to sinks, a schema registry and token endpoints."""
