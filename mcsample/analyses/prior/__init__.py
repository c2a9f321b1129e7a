"""The density of light curves' parameters, as a prior for fitters (docs/reference/galactic-prior.md)."""
