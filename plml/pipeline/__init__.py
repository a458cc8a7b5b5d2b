"""One image in, one result out. No file is written here."""
