"""Fitting a model's parameters to a survey. docs/evidence/surveys.md gives the method."""
