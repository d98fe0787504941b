"""Family x censoring x truncation x weights: value, gradient and Hessian, for a batch."""
