"""Tables whose rows are obligors, which may have millions of rows: yearly rows, snapshots and rating events."""
