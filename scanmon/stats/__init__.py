"""The mathematics of Walther (2022). Imports nothing else of scanmon's and does no I/O."""
