"""A primal-dual interior-point method with the exact Hessian, for any bounds and rows."""
