"""Inner solvers for nonlinear programmes, behind one protocol. They know nothing of epidemics or meshes."""
