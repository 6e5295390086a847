"""The formulas, which SymPy derives."""
