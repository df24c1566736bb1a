"""The recursions, a step at a time."""
