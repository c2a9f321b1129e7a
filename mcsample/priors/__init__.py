"""What is known before an event: the Galaxy, its stars and its dust, and the parameters of those."""
