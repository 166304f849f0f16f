"""Each judge's reliability, as a random effect that multiplies the gap."""
