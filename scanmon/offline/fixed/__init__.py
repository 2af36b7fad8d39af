"""The scan of a fixed sample, for `scanmon.scan`, `scanmon scan` and `scanmon power`."""
