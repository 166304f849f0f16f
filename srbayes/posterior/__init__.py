"""`Posterior`: the result of a fit, with its views, tables, predictions and saved files."""
