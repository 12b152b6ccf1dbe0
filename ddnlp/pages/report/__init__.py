"""How decoding went, from stats files: tables and charts, for a terminal, a page or a paper."""
