"""Sample messages and tables for `scanmon check`, and the `input` that would read them."""
