"""From a posterior and recent observations to members."""
