"""One file for each way in which a message's bytes can hold plain data."""
