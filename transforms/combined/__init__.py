"""One series of ln TFR for every area, from all the evidence: a Gaussian model on the tree of areas."""
