"""Reading and writing other tools' files and objects."""
