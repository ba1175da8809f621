"""NC-CSF and its baselines, behind one interface."""
