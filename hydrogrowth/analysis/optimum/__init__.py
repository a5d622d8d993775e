"""The values of some keys, within bounds, at which a result is best."""
