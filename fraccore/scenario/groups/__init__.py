"""Groups in a document: keys such as S[a] are expanded to one entry per element, and folded back."""
