"""The limits on what is read. "Limits" in docs/formats.md lists each, and a test keeps it so.

Each lies well above what real corpora hold, and low enough that reaching it takes seconds and less
than 2 GB. A declared count is checked before anything of that size is made.
"""

# Any file.
MAX_LINE_BYTES = 16 << 20
MAX_PROOF_LINE_BYTES = 512 << 20
MAX_EXPANSION = 500  # Text shrinks 3- to 20-fold.
MAX_EXPANDED_BYTES = 64 << 20  # Up to here, any expansion is fine.
MAX_HEADER_LINES = 10_000

# A record, as it is read.
MAX_RECORD_WORDS = 100_000
MAX_RECORD_CHARACTERS = 5_000_000
MAX_DOCUMENT_SENTENCES = 200_000
MAX_ROUGE_WORDS = 10_000  # ROUGE-L fills a table of both summaries' words.
MAX_TREE_CHARACTERS = 1_000_000
MAX_TREE_DEPTH = 2000
MAX_PROSE_CHARACTERS = 10_000
MAX_PROSE_WORDS = 150  # Every task takes a sentence of this length.
MAX_FOREST_LINES = 5_000_000
MAX_FOREST_CHARACTERS = 500_000_000
MAX_FOREST_EDGES = 3_000_000  # As the core has it.
MAX_DERIVATION_HEIGHT = 500
MAX_DERIVATION_SYMBOLS = 100_000

# The words of a sentence, by what is done with it.
MAX_TAG_WORDS = 5000
MAX_PARSE_TAG_WORDS = 400
MAX_PARSE_LEX_WORDS = 150
MAX_PARSE_SPANS_WORDS = 300
MAX_UNPRUNED_WORDS = 20
MAX_DEPPARSE_WORDS = 500
MAX_ALIGN_WORDS = 1024
MAX_MARKED_SPANS = 200  # Pairs of tags, placeholders or labelled spans in one line.
MAX_PHRASE_WORDS = 256  # As the core has it.
MAX_HIERO_WORDS = 200
MAX_SUMMARY_WORDS = 2000

# Graphs and tours.
MAX_GRAPH_COUNT = 10_000_000
MAX_TABLE_ENTRIES = 100_000_000
MAX_HYPEREDGES = 10_000_000
MAX_GRAPH_SCORE = 1e30
MAX_CITIES = 1500
MAX_DISTANCE = 1e12

# Models.
MAX_TAGS = 2000
MAX_RULE_SYMBOLS = 1000
MAX_LM_ORDER = 100
MAX_TABLE_SCORES = 10_000
MAX_PHRASE_OPTIONS = 500_000
MAX_WEIGHT = 1e6
MAX_FEATURE_VALUE = 1e9
MAX_MODEL_NUMBER = 1e15
MAX_MODEL_COST = 1e6  # Minus a log probability.
MAX_UNPACKED_BYTES = 512 << 20
