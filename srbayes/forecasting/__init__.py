"""Forecasts of games to come: single games, tables of fixtures, seasons and knockouts."""
