"""Matrix files, with one reader a module."""
