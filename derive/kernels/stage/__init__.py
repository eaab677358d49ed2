"""Numerics for sums of random periods: transforms, their inversion, series and optima."""
