"""Tables with a comparison on each row. `_read` holds the steps, and the rest one each."""
