"""Judging a hierarchy and the methods that find it. Use these through `srbayes`."""
