"""Controls as straight pieces, found by the interior-point method: the way for constraints and linear costs."""
