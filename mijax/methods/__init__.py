"""Pure fit/predict pairs, and wrappers around any of them. Private: see `mijax.__all__`."""
