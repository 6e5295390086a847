"""Free controls under `uncertainty`: the interior-point method, on a working set of the draws."""
