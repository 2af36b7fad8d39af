"""One file a command. They parse options and print; the work is done elsewhere."""
