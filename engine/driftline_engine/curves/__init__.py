"""Today's curve: its forms, bootstraps, interpolation and extrapolation."""
