"""Delimited text of any shape, with a row for each sample and perhaps gaps and columns of text."""
