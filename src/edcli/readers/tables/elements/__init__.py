"""Tables of storage units, buses, lines and reserve products."""
