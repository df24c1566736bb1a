"""Matrix and table files: one table of formats, and a folder of readers for each family."""
