"""From a checked model to a string: compiler, virtual machine, store and scheduler."""
