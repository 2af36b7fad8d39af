"""Lays out plots and maps for the templates."""
