"""Lets `python -m nlsys` stand for the command."""

from nlsys.cli.main import main

if __name__ == "__main__":
    main()
