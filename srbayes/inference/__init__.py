"""From data and options to a fitted `State`: choose the terms, run the engine, calibrate."""
