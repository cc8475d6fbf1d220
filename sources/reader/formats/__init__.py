"""From a file's bytes to a table of cells: archives, text, workbooks, JSON and XML."""
