"""What prices by default: limits, closed forms, boundary collocation and one grid solver."""
