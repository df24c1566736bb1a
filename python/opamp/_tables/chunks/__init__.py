"""Some of a table's entries in memory, with a file for each encoding."""
