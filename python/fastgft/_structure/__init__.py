"""Finds involutions, groups, twins and products in a symmetric matrix. Knows nothing of plans."""
