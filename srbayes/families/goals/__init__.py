"""Goals: each side's score is a Poisson count, with a rate from attack and defence."""
