"""What a fit expects of games: chances, forecasts, new results and their likelihood."""
