"""The commands for starting, checking and compiling a grammar."""
