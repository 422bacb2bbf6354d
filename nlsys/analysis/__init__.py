"""Statistics of strings and morphologies."""
