"""The routes that change something, for programs and for browsers, and their guard."""
