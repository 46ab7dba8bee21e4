"""Turn each file format that holds tables into grids of text cells."""
