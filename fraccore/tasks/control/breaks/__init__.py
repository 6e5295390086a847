"""Events, phases and a variable order in a control problem. A mesh is broken into legs that are solved in turn."""
