"""`bench regulation`: our stack in the tests of UN R157 and Euro NCAP, beside two reference drivers."""
