"""The general recursions of arXiv:2405.08225: one engine, and its four public forms."""
