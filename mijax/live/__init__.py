"""Decoding, replaying and recording over Lab Streaming Layer. Private: see `mijax.__all__`."""
