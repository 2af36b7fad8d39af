"""The figures of docs/baseline.md."""
