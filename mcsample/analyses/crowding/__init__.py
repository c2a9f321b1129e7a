"""Learning the unrelated light in a catalogue's blends from those blends themselves."""
