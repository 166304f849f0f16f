"""Races, rankings and teams. Each layout lists its entrants, and `_build` puts them in order."""
