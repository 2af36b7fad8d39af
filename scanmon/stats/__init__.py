"""The mathematics of Walther (2022). It knows no settings and does no I/O."""
