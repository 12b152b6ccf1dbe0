"""The errors that a user sees as one line, never as a traceback."""


class DdnlpError(ValueError):
    """An unusable option, model or file. The message names the place, the cause and the remedy."""


class RecordError(DdnlpError):
    """One bad or over-long record. The records around it can still be decoded."""
