"""`python -m ddnlp`."""

from ddnlp.cli import main

if __name__ == "__main__":
    main()
