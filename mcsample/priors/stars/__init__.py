"""Its stars: their masses, their light, their companions and those companions' orbits."""
