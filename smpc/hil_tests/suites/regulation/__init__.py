"""The tests of UN R157 and Euro NCAP, and the two reference drivers. See docs/regulation.md."""
