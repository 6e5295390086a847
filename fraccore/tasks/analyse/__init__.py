"""R0, equilibria, stability, formulas and checks of the usual theorems."""
