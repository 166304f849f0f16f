"""The posterior predictive distribution: chances, margins, replicates and pointwise likelihood."""
