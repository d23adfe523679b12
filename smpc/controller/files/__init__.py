"""The one place where users' files are read, in the forms that people really save them."""
