"""`srbayes.Family`: a likelihood that is given as a NumPyro distribution."""
