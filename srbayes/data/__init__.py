"""Comparisons: holding, saving and simulating them. Use these through `srbayes`."""
