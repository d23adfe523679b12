"""`smpc doctor`: is this computer, as wired, fit to run the service?"""
