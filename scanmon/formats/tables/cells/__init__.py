"""Columns of cells as numbers and as times."""
