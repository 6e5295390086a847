"""Checks of the usual theorems, at states scattered over the region that solutions stay in."""
