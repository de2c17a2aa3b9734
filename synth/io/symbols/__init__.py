"""Symbols for schematic editors: one drawing of a part, and a writer for each editor."""
