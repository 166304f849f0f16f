"""What families share: the base class, and the likelihood of any density of the gap."""
