"""Events at given times and phases in a control problem. Each breaks a mesh into legs that are solved in turn."""
