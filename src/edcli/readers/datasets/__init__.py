"""Data sets: a folder, a workbook or data frames, with a table for each kind of element."""
