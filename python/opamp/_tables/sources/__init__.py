"""Where a table's entries lie."""
