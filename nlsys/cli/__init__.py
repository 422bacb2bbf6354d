"""The nlsys command: one thin module a command."""
