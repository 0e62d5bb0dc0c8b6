"""The command line: it parses options, calls the public interface, and prints."""

from fdigen.cli.running import main

__all__ = ["main"]
