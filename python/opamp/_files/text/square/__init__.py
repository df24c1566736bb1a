"""Delimited text that holds a square matrix, perhaps with labels or as one triangle."""
