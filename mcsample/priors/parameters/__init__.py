"""What a fit can vary in a model, and what other values do to the event rate."""
