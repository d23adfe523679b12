"""The manoeuvre search: picture, propose, judge, score. `manoeuvres.py` calls them in that order."""
