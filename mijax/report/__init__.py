"""The terminal table, the figures and the page. Private: see `mijax.__all__`."""
