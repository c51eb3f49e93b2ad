"""Scores, statistics and controls. Private: see `mijax.__all__`."""
