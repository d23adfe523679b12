"""One HTML file that explains a drive."""
