"""The arithmetic of Motewatch's packets: bits, Haar coefficients and tags."""
