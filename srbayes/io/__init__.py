"""Reading: from files and objects to `Comparisons`, fixtures and traits."""
