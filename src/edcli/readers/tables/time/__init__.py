"""Work out the time stamps of a series, the order of its rows and the length of a period."""
