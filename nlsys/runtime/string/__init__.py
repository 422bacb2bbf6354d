"""The growing string: its store, and the frames, tallies and cable that are kept up with it."""
