"""From raw results to the docs' tables and picture. Nothing here runs opamp."""
