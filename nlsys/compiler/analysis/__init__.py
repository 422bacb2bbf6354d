"""What follows from a whole grammar: the layout of records, liveness, wake times and calls."""
