"""Unit commitment of large fleets, by Dantzig-Wolfe decomposition into single units."""
