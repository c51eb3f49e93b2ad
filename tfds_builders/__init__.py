"""File readers and dataset builders. Private to mijax, which this package never imports."""
