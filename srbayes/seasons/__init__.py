"""Whole seasons and brackets: one draw of the scores for each run, then every game from it."""
