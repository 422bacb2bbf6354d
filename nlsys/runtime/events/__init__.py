"""Events in continuous time: their sites, their rates, and thinning."""
