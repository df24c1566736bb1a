"""Edge lists and KONECT's graphs."""
