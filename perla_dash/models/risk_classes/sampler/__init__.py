"""A problem goes in; draws of a mixture for every number of classes come out."""
