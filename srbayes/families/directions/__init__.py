"""Directions: Bradley–Terry for pairs, and Plackett–Luce for races."""
