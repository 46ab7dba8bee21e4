"""The RTS-GMLC test system of DOE, NREL and ALLIANCE, as its repository lays it out."""
