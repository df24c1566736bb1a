"""Matrix files, with a reader for each format and the parts that they share."""
