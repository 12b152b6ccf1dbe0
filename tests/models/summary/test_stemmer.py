import subprocess
import sys

PROGRAM = """
import sys
from ddnlp.models.summary.stemmer import porter_stemmer
words = "caresses dying skies generalization hopefully".split()
stems = [*map(porter_stemmer(), words)]
assert "nltk" not in sys.modules
from nltk.stem.porter import PorterStemmer
assert stems == [*map(PorterStemmer().stem, words)]
"""


def test_the_stems_are_those_of_nltk_without_importing_it():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
