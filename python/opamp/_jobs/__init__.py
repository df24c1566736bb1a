"""Whole jobs, which drive the recursions and decide when to stop."""
