"""The task `simulate`: it joins a model to the solvers, and checks the error of what they give."""
