"""The `opamp` command."""
