"""The one training loop, and what it runs on. Private: see `mijax.__all__`."""
