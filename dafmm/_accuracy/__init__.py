"""From `tol` to the method's parameters, and the check that it was kept."""
