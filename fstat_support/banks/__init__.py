"""Autocovariance, lattices, banks, regions and tilings: all that needs no data."""
