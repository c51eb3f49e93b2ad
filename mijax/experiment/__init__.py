"""From a config to a work directory. Private: see `mijax.__all__`."""
