"""Statistics of a hierarchy, baseline methods, and cross-validation. Use them through `srbayes`."""
