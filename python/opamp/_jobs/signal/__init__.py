"""The parts of `estimate_signal`."""
