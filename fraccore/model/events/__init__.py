"""Events: jumps of the state, at given times and on conditions."""
