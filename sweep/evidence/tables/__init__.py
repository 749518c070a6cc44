"""Tables of studies: from a file's cells to checked numbers. What is in doubt is refused, with its cause."""
