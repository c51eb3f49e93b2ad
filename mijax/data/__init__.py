"""From shards to trials: preprocessing and splits. Private: see `mijax.__all__`."""
