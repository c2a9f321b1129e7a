"""What weighs a lens besides the Galaxy and the light curve, and the ``Problem`` that lists an event's factors."""
