"""One policy for all the draws of `uncertainty`."""
