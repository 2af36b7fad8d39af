"""Files of rows and columns, however they were saved."""
