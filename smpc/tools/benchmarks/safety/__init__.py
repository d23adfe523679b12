"""`smpc bench safety`: drives drawn scenarios, judges them, and shrinks those that break a rule."""
