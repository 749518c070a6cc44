"""The grid, the graph and the store. They move blocks of numbers about and know no statistics."""
