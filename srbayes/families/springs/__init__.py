"""Springs: the paper's SpringRank model, a Gaussian likelihood with an exact posterior."""
