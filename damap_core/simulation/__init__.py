"""A world of moving scatterers, received through the encoded sub-array combiner."""
