"""The link from a gap to the log-odds of a win, fitted on held-out comparisons."""
