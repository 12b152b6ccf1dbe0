"""Walk-throughs of decoding: a recorded solve, as the data of a page that steps through it."""
