"""The experiment behind the two figures of arXiv:2405.08225, and their drawing."""
