"""The compiled fit: Newton steps to the mode, inside steps up the evidence. Arrays only."""
