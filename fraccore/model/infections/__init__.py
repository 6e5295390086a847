"""Reads the infected states and their new-infection terms off the equations."""
