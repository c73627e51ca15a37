"""The model with no term freed, worked in the span of its sources, for data that needs no more."""
