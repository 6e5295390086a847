"""From a scenario to machine code, in passes: parse → resolve → bind → differentiate → compile."""
