"""The transformations of a table, a file for each."""
