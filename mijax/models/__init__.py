"""Flax modules, one file a network. Private: see `mijax.__all__`."""
