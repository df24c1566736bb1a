"""Genotypes and kinship matrices, from PLINK and GCTA."""
