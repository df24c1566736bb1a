"""Delimited text, and the decoding, splitting and numerals that every text format shares."""
