"""A result as LaTeX: `tables.tex`. It is plain pdflatex, whatever names users chose."""
