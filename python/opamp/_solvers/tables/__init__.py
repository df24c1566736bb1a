"""The search for a table's components, as eigenpairs of its normal matrix."""
