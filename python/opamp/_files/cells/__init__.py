"""Single-cell counts, from Cell Ranger and AnnData."""
