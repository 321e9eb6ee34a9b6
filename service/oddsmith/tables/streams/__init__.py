"""Tables and columns that are too long for memory, held on disk and read a piece at a time."""
