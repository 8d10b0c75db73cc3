"""Sessions in a database, and who may read and change them."""
