"""The public classes, which tie the layers together."""
