"""Comparisons: reading, checking and simulating them. Use these through `srbayes`."""
