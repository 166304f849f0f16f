"""The methods of `Posterior`, by theme. Each checks its arguments, and hands on to `answers`."""
