"""The saved decoder, offline and live. Private: see `mijax.__all__`."""
