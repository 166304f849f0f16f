"""Tables of attempts at tasks: a row for each attempt, or a grid of items by tasks."""
