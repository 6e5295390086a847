"""What every layer shares: errors, the catalogue of codes, the verdict, limits and the monitor."""
