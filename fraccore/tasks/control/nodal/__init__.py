"""Controls as values at the nodes of a mesh: the quick way for smooth problems with bounds alone."""
