"""The search for eigenpairs: one driver, and the solvers that propose pairs to it."""
