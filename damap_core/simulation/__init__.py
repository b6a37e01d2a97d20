"""A world of moving scatterers, heard through the encoded sub-array combiner."""
