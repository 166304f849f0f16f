"""File formats. Each turns bytes into a table of cells, whatever the cells mean."""
