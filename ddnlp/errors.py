"""The errors that a user sees as one line, never as a traceback."""


class DdnlpError(ValueError):
    """An unusable option, model or file. The message names the place, the cause and the remedy."""

    def __str__(self) -> str:
        """A message that quotes a huge token loses its middle."""
        text = super().__str__()
        return text if len(text) <= 1500 else f"{text[:700]} ... {text[-300:]}"


class RecordError(DdnlpError):
    """One bad or over-long record. The records around it can still be decoded."""
