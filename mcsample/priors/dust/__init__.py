"""Its dust, and the red clump by which that is measured."""
