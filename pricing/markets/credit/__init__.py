"""Credit: default curves, from CDS spreads, upfronts or hazard rates."""
