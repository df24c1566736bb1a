"""Every kind of matrix, behind the `RowMatrix` protocol."""
